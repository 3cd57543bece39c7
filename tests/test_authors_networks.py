"""Our networks against the authors', which are written out here in torch's own layers."""

import numpy as np
import pytest
import torch
from scipy import stats
from torch import nn

from replay_core.science import Model, get_task, make_recipe, torch_stream
from replay_core.science.training.trainers import Trainer


def untrained(name, seed=0, **settings):
    task = get_task(name)
    recipe = make_recipe(task, **settings)
    return Model.untrained(task, recipe.architecture, seed), recipe


def test_a_maze_networks_bias_starts_as_the_sum_of_two_layers():
    ours = [untrained("triangle", seed)[0].network.recurrent.bias.data for seed in range(50)]
    torch.manual_seed(0)
    theirs = [nn.Linear(2, 40).bias.data + nn.Linear(40, 40).bias.data for _ in range(200)]
    assert stats.ks_2samp(torch.cat(ours), torch.cat(theirs)).pvalue > 0.01


def test_a_maze_network_trains_as_one_with_two_biases():
    model, recipe = untrained("tmaze", recipe="reference", epochs=[4, 3, 3])
    ours = model.network
    trainer = Trainer(model, recipe)
    hidden, inward, outward = nn.Linear(20, 20), nn.Linear(2, 20), nn.Linear(20, 2)
    leak = nn.Parameter(ours.leak_logit.detach().clone())
    layers = nn.ModuleList([hidden, inward, outward])
    hidden.load_state_dict(ours.recurrent.state_dict())
    outward.load_state_dict(ours.readout.state_dict())
    inward.weight.data.copy_(ours.input.weight)
    hidden.bias.data -= inward.bias.data
    paths = trainer.batch(0)
    truth, cues = model.positions(paths), model.landmarks[paths.routes]

    for epoch, k in enumerate([1] * 4 + [2] * 3 + [3] * 3):
        if epoch in (0, 4, 7):
            adam = torch.optim.Adam([leak, *layers.parameters()], lr=1e-4)
        noise = ours.draw_noise(100 * 120, torch_stream(0, "training noise", epoch))
        inverse = torch.linalg.pinv(outward.weight.detach())
        unseen = torch.eye(20) - inverse @ outward.weight.detach()
        state, errors = (truth[0] - outward.bias) @ inverse.T + cues @ unseen, []
        for t, kick in enumerate(noise.view(100, 120, 20), start=1):
            drive = hidden(state) + inward((truth[t] - truth[t - 1]) * (t % k == 0)) + kick
            state = leak.sigmoid() * state + nn.functional.leaky_relu(drive)
            errors.append((outward(state) - truth[t]).abs())
        loss = torch.stack(errors).mean()
        adam.zero_grad()
        loss.backward()
        adam.step()
        assert trainer.step(epoch) == pytest.approx(loss.item(), rel=1e-5)

    pairs = [(ours.recurrent.bias, hidden.bias + inward.bias), (ours.readout.bias, outward.bias)]
    for one, other in [*pairs, (ours.recurrent.weight, hidden.weight), (ours.leak_logit, leak)]:
        np.testing.assert_allclose(one.detach(), other.detach(), atol=3e-6)
