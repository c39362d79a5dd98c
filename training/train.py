"""Train the small network that tells which way is up, and write its weights into the package.

    PYTHONPATH=sample_videos python training/train.py SCENES CACHE

SCENES holds level equirectangular JPEGs. The weights in the package were made from 98 panoramas of
Poly Haven (https://polyhaven.com, CC0), listed in scenes.txt, tone-mapped to 1024 × 512. CACHE is
a folder for 3 GB of features. It needs PyTorch, which unwrap360 itself does not.
"""

import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # rendering uses a process for each core

import numpy as np
import torch
from torch import Tensor, nn

import dataset
from shapes import Array
from unwrap360.calibration.up import network
from unwrap360.calibration.up.backbone import Features
from unwrap360.calibration.up.glances import GLANCES

VIEWS, HELD_OUT_VIEWS = 15000, 500
EPOCHS, BATCH = 8, 32
WIDTH, MIDDLE_WIDTH = 256, 96
RIDGE = 1.0
DROPOUT = 0.2
WHOLE_PICTURE_WORTH = 3.0  # the loss of the mean vote, beside that of the single cells

Views = dict[str, Tensor]


class Head(nn.Module):
    """The same sums as in network.py, on standardised features."""

    def __init__(self, views: Views) -> None:
        super().__init__()
        self.spreads = {
            name: torch.std_mean(views[f"{name}0"][:1000].float(), (0, 1, 2))
            for name in ("fine", "coarse")
        }
        fine, coarse = (views[name].shape[-1] for name in ("fine0", "coarse0"))
        self.fine = nn.Linear(fine, WIDTH)
        self.coarse = nn.Linear(coarse, WIDTH, bias=False)
        self.whole = nn.Linear(coarse, WIDTH, bias=False)
        self.middle = nn.Linear(WIDTH, MIDDLE_WIDTH)
        self.last = nn.Linear(MIDDLE_WIDTH, 3, bias=False)

    def _standard(self, name: str, values: Tensor) -> Tensor:
        spread, mean = self.spreads[name]
        kept = torch.ones(len(values), 1, 1, values.shape[-1])
        kept = nn.functional.dropout(kept, DROPOUT, self.training)
        return (values.float() - mean) * (kept / spread)

    def forward(self, fine: Tensor, coarse: Tensor) -> Tensor:
        fine, coarse = self._standard("fine", fine), self._standard("coarse", coarse)
        wider = self.coarse(coarse) + self.whole(coarse.mean((1, 2), keepdim=True))
        hidden = self.fine(fine) + wider.repeat_interleave(2, 1).repeat_interleave(2, 2)
        return self.last(self.middle(hidden.relu()).relu())

    def arrays(self) -> dict[str, Array]:
        """With the standardising folded into the first layer."""
        arrays = {"bias": self.fine.bias, "middle_bias": self.middle.bias}
        arrays |= {"middle": self.middle.weight.T, "last": self.last.weight.T}
        for name, reads in (("fine", "fine"), ("coarse", "coarse"), ("whole", "coarse")):
            spread, mean = self.spreads[reads]
            arrays[name] = getattr(self, name).weight.T / spread[:, None]
            arrays["bias"] = arrays["bias"] - mean @ arrays[name]
        return {name: each.detach().half().numpy() for name, each in arrays.items()}


def _votes(head: Head, views: Views, chosen: Tensor) -> list[Tensor]:
    """For each glance: views × cells × 3, in the lens's axes."""
    votes = []
    for number, glance in enumerate(GLANCES):
        axes = torch.from_numpy(glance.cell_axes)
        inside = axes.flatten(2).any(2)
        cells = head(views[f"fine{number}"][chosen], views[f"coarse{number}"][chosen])
        votes.append(torch.einsum("nca,cab->ncb", cells[:, inside], axes[inside]))
    return votes


def _mean(votes: list[Tensor]) -> Tensor:
    return torch.stack([each.mean(1) for each in votes]).mean(0)


def train(views: Views, held_out: Views) -> Head:
    torch.manual_seed(0)
    head, count = Head(views), len(views["up"])
    optimiser = torch.optim.AdamW(head.parameters(), weight_decay=0.2)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 2e-3, EPOCHS * (count // BATCH))
    for epoch in range(EPOCHS):
        head.train()
        for chosen in torch.randperm(count)[: count // BATCH * BATCH].split(BATCH):
            votes, up = _votes(head, views, chosen), views["up"][chosen]
            loss = (torch.cat(votes, 1) - up[:, None]).square().mean()
            loss += WHOLE_PICTURE_WORTH * (_mean(votes) - up).square().mean()
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
        head.eval()
        with torch.no_grad():
            found = _mean(_votes(head, held_out, torch.arange(len(held_out["up"]))))
        error = torch.cosine_similarity(found, held_out["up"]).clamp(-1, 1).acos().rad2deg()
        reversed_share = (error > 90).float().mean()
        print(f"{epoch + 1}: held out, {error.median():.1f}° off, {reversed_share:.1%} reversed")
    return head


def linear_reading(views: dict[str, Array]) -> dict[str, Array]:
    """Ridge regression from the zones' mean features to up."""
    seen = [Features(views[f"fine{n}"], views[f"coarse{n}"]) for n in range(len(GLANCES))]
    inputs, up = network.summary(seen), views["up"]
    mean, spread = inputs.mean(axis=0), inputs.std(axis=0)
    standard = (inputs - mean) / spread
    normal = standard.T @ standard + RIDGE * len(up) * np.eye(len(mean), dtype=np.float32)
    weights = np.linalg.solve(normal, standard.T @ (up - up.mean(axis=0))) / spread[:, None]
    return {"linear": weights, "linear_bias": up.mean(axis=0) - mean @ weights}


def _tensors(arrays: dict[str, Array]) -> Views:
    return {name: torch.from_numpy(array) for name, array in arrays.items()}


def main(scenes: Path, cache: Path) -> None:
    views = dataset.load(scenes, cache, VIEWS)
    held_out = dataset.load(scenes, cache, HELD_OUT_VIEWS, held_out=True)
    arrays = train(_tensors(views), _tensors(held_out)).arrays() | linear_reading(views)
    np.savez_compressed(Path(network.__file__).with_name("head.npz"), allow_pickle=False, **arrays)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
