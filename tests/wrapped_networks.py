"""Made-up networks of kinds that users wrap. `CASES[name](seed)` gives the arguments of `wrap`."""

import torch
from torch import nn
from torch.nn.utils import parametrizations, prune


class Dropping(nn.Module):
    def __init__(self):
        super().__init__()
        self.cell, self.drop = nn.GRUCell(2, 16), nn.Dropout(0.3)

    def forward(self, move, state):
        return self.cell(move, self.drop(state))


class Normed(nn.Module):
    def __init__(self):
        super().__init__()
        self.cell, self.norm = nn.RNNCell(2, 16), nn.BatchNorm1d(16)

    def forward(self, move, state):
        return self.norm(self.cell(move, state))


class Leaky(nn.RNN):
    """One step of a torch layer, of which only a tenth is taken."""

    def forward(self, move, state):
        return 0.9 * state + 0.1 * super().forward(move[None], state[None])[1][0]


class Masked(nn.RNN):
    """A sequence layer whose forward leaves out half of its recurrent weights."""

    def __init__(self):
        super().__init__(2, 16)
        self.register_buffer("mask", (torch.rand(16, 16) < 0.5).float())

    def forward(self, moves, state):
        states = []
        for move in moves:
            drive = move @ self.weight_ih_l0.T + self.bias_ih_l0 + self.bias_hh_l0
            state = (drive + state @ (self.weight_hh_l0 * self.mask).T).tanh()
            states.append(state[0])
        return torch.stack(states), state


def case(make, dtype=torch.float32):
    def parts(seed):
        with torch.random.fork_rng():
            torch.manual_seed(seed)
            ends = {
                "start": nn.Linear(2, 16, dtype=dtype),
                "readout": nn.Linear(16, 2, dtype=dtype),
            }
            return {"rnn": make()} | ends

    return parts


CASES = {
    "dropout": case(Dropping),
    "batch_norm": case(Normed),
    "float64": case(lambda: nn.GRU(2, 16).double(), torch.float64),
    "subclass": case(lambda: Leaky(2, 16)),
    "masked": case(Masked),
    "weight_norm": case(lambda: parametrizations.weight_norm(nn.GRU(2, 16), "weight_hh_l0")),
    "orthogonal": case(lambda: parametrizations.orthogonal(nn.RNN(2, 16), "weight_hh_l0")),
    "pruned": case(lambda: prune.l1_unstructured(nn.GRU(2, 16), "weight_hh_l0", 0.5)),
    "batch_first": case(lambda: nn.LSTM(2, 16, batch_first=True)),
    "two_layers": case(lambda: nn.LSTM(2, 16, num_layers=2, dropout=0.5)),
}
