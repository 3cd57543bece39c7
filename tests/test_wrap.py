"""A user's own torch RNN, against running it by hand."""

import copy

import numpy as np
import pytest
import torch
from test_mechanisms import gain, through
from torch import nn

import replay_core as rc

KINDS = [nn.RNNCell, nn.GRUCell, nn.LSTMCell, nn.RNN, nn.GRU, nn.LSTM]
SMALL = {"n_paths": 4, "steps": 10}


def parts(kind):
    with torch.random.fork_rng():
        torch.manual_seed(0)
        return kind(2, 6), {"readout": nn.Linear(6, 2), "start": nn.Linear(2, 6)}


def integrator(**options):
    """It tracks perfectly, and in replay it only diffuses."""
    ends = {"readout": lambda state: state, "start": lambda positions: positions}
    return rc.wrap(lambda move, state: state + move, "rat_unbiased", **ends | options)


@pytest.mark.parametrize("kind", KINDS)
def test_replay_is_the_network_without_input(kind):
    rnn, ends = parts(kind)
    starts = torch.tensor([[0, 0.2], [0.3, 1]])
    h = ends["start"](starts)
    layer = isinstance(rnn, nn.RNNBase)
    state = h[None] if layer else h
    state = (state, 0 * state) if "LSTM" in kind.__name__ else state
    for _ in range(10):
        state = rnn(torch.zeros(1, 2, 2), state)[1] if layer else rnn(torch.zeros(2, 2), state)
    wanted = ends["readout"](state[0] if isinstance(state, tuple) else state).detach().view(2, 2)
    found = rc.replay(rc.wrap(rnn, "tmaze", **ends), starts=starts, steps=10).positions[:, -1]
    np.testing.assert_allclose(found, wanted, atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_an_efficacy_scales_only_the_recurrent_weights(kind):
    rnn, ends = parts(kind)
    model, scaled = rc.wrap(rnn, "tmaze", **ends, noise=0.1), copy.deepcopy(rnn)
    efficacy = torch.linspace(0.2, 2, model.network.architecture.units)
    for name, weights in scaled.named_parameters():
        weights.data *= efficacy[:6] if "weight_hh" in name else 1
    wanted = rc.states(rc.wrap(scaled, "tmaze", **ends, noise=0.1), **SMALL, awake=True)
    found = rc.states(model, through(gain(efficacy)), **SMALL, awake=True)
    np.testing.assert_allclose(found, wanted, atol=1e-5)


def test_an_efficacy_that_reaches_no_synapse_is_refused():
    with pytest.raises(rc.InputError, match="recurrent synapses were not found"):
        rc.replay(integrator(), through(gain(2)), **SMALL)
    ends = {"readout": lambda state: state, "start": lambda positions: positions}
    model = rc.wrap(lambda move, state, efficacy=1: efficacy * state, "tmaze", **ends)
    assert rc.replay(model, through(gain(0.5)), starts=[0, 1], steps=2)[0][0, -1, 1] == 0.25


def test_noise_that_the_network_draws_itself_is_matched_and_leaves_no_trace():
    ends = {"readout": lambda state: state, "start": lambda positions: positions}
    models = [
        rc.wrap(lambda move, r: r + 0.01 * torch.randn_like(r), "tmaze", **ends, seed=seed)
        for seed in (0, 0, 1)
    ]
    before = torch.get_rng_state()
    first, again, other = (np.diff(rc.states(model, **SMALL), axis=1) for model in models)
    assert (first == again).all() and (first != other).all() and (first[:, 0] != first[:, 1]).all()
    assert torch.get_rng_state().equal(before)


def test_it_is_measured_and_gives_spikes():
    models = [integrator(noise=0.01, seed=seed) for seed in range(3)]
    table = rc.measure(models, {"plain": rc.Dynamics(), "quiet": rc.Dynamics(noise_scale=0.5)})
    assert rc.compare(table, "path_length", "quiet", "plain").effect == pytest.approx(-50, abs=0.01)
    pooled = table[table.seed.isna() & (table.label == "plain")].set_index("metric").value
    assert pooled["displacement_exponent"] == pytest.approx(0.5, abs=0.03)
    assert rc.run(models[0], frictions=1, steps=100).value.notna().any()

    session = rc.spikes.simulate_session(integrator(), n_cells=20, n_events=2, awake_seconds=600)
    maps = rc.spikes.rate_maps(session.spikes, session.track)
    peaks = [np.unravel_index(np.nanargmax(rates), rates.shape) for rates in maps.rates]
    found = [[edges[i] for edges, i in zip(maps.edges, peak, strict=True)] for peak in peaks]
    assert np.median(np.linalg.norm(found - session.centres[maps.used], axis=1)) < 0.15


def test_a_network_in_double_precision_and_with_a_cue_for_each_route():
    rnn, ends = parts(nn.GRUCell)
    cues = nn.Embedding(2, 6).double()
    model = rc.wrap(
        rnn.double(),
        "tmaze",
        readout=ends["readout"].double(),
        start=lambda _, routes: cues(routes),
    )
    np.testing.assert_array_equal(rc.states(model, **SMALL)[:2, 0], cues.weight.detach())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rnn": nn.GRU(2, 6, 2)}, "one plain layer"),
        ({"rnn": nn.GRUCell(3, 6)}, r"rnn\(displacement, state\).*raised"),
        ({"readout": nn.Linear(6, 512)}, r"readout.*\(paths, 2\).*\(3, 512\)"),
        ({"start": lambda positions: np.zeros((3, 6))}, r"start\(positions\)"),
        ({"start": None}, "start must be a torch module"),
    ],
)
def test_parts_that_do_not_fit_are_refused_at_once(change, cause):
    rnn, ends = parts(nn.GRUCell)
    with pytest.raises(rc.InputError, match=cause):
        rc.wrap(**{"rnn": rnn, "task": "tmaze"} | ends | change)
