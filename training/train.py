"""Train the head that reads the pretrained network, and write its weights into the package.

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
from torch.nn import functional

import dataset
from shapes import Array
from unwrap360.calibration.model import network

VIEWS, HELD_OUT_VIEWS = 20000, 1000
EPOCHS, BATCH = 10, 32
WIDTH = 256
PATCH_DROPOUT, SUM_DROPOUT = 0.3, 0.4
# Of the losses, beside that of the single patches' votes.
MEAN_VOTE_WORTH, ODDS_WORTH, KIND_WORTH = 3.0, 0.25, 0.1
SHARPNESS = 10  # a camera that is tipped between two mounts counts a little for both

Views = dict[str, Tensor]
UPS = torch.tensor(network.UPS).float()


class Head(nn.Module):
    """The same sums as in network.py, on standardised features."""

    def __init__(self, views: Views) -> None:
        super().__init__()
        self.spread, self.mean = torch.std_mean(views["tokens"][:500, :100].float(), (0, 1))
        self.first = nn.Linear(dataset.WIDTH, WIDTH)
        self.vote = nn.Linear(WIDTH, 3, bias=False)
        self.last = nn.Linear(views["zones"].shape[-1] * WIDTH, len(UPS) + 2)

    def forward(self, views: Views) -> tuple[Tensor, Tensor]:
        """Each patch's vote in the lens's axes, and what the whole picture gives."""
        tokens = views["tokens"].float()
        kept = functional.dropout(torch.ones_like(tokens[:, :1]), PATCH_DROPOUT, self.training)
        hidden = self.first((tokens - self.mean) * (kept / self.spread)).relu()
        votes = (self.vote(hidden)[..., None] * views["axes"]).sum(2)
        sums = ((views["zones"] * views["shares"]).mT @ hidden).flatten(1)
        return votes, self.last(functional.dropout(sums, SUM_DROPOUT, self.training))

    def arrays(self) -> dict[str, Array]:
        """With the standardising folded into the first layer."""
        first = self.first.weight.T / self.spread[:, None]
        arrays = {"first": first, "first_bias": self.first.bias - self.mean @ first}
        arrays |= {
            "vote": self.vote.weight.T,
            "last": self.last.weight.T,
            "last_bias": self.last.bias,
        }
        return {name: each.detach().half().numpy() for name, each in arrays.items()}


def _loss(head: Head, views: Views) -> Tensor:
    votes, whole = head(views)
    up, shares, fov = views["up"], views["shares"], views["fov"]
    odds, flat, found_fov = whole[:, :-2], whole[:, -2], whole[:, -1]
    fov_error = found_fov - (fov.nan_to_num() - network.USUAL_FOV) / network.FOV_UNIT
    return (
        ((votes - up[:, None]).square() * shares).sum(1).mean()
        + MEAN_VOTE_WORTH * ((votes * shares).sum(1) - up).square().mean()
        + ODDS_WORTH * functional.cross_entropy(odds, (SHARPNESS * up @ UPS.T).softmax(1))
        + KIND_WORTH * functional.binary_cross_entropy_with_logits(flat, views["flat"])
        + KIND_WORTH * (fov_error.square() * ~fov.isnan()).mean()
    )


def train(views: Views) -> Head:
    torch.manual_seed(0)
    head, count = Head(views), len(views["up"])
    optimiser = torch.optim.AdamW(head.parameters(), weight_decay=0.2)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 2e-3, EPOCHS * (count // BATCH))
    for _ in range(EPOCHS):
        for chosen in torch.randperm(count)[: count // BATCH * BATCH].split(BATCH):
            optimiser.zero_grad()
            _loss(head, {name: each[chosen] for name, each in views.items()}).backward()
            optimiser.step()
            schedule.step()
    return head.eval()


@torch.no_grad()
def report(head: Head, views: Views) -> str:
    votes, whole = head(views)
    up, fisheye = views["up"], views["flat"] == 0
    error = torch.cosine_similarity((votes * views["shares"]).sum(1), up).acos().rad2deg()
    right = (whole[:, :-2].argmax(1) == (up @ UPS.T).argmax(1))[fisheye & (views["mounted"] > 0)]
    return f"up {error[fisheye].median():.1f}° off, {right.float().mean():.1%} of mounts right"


def _tensors(arrays: dict[str, Array]) -> Views:
    counts = arrays["patches"][:, None, None]
    shares = ((np.arange(dataset.MOST_PATCHES)[:, None] < counts) / counts).astype(np.float32)
    places = arrays["places"]
    arrays |= {"shares": shares, "zones": network.zones(places), "axes": network.patch_axes(places)}
    return {name: torch.from_numpy(array) for name, array in arrays.items()}


def main(scenes: Path, cache: Path) -> None:
    head = train(_tensors(dataset.load(scenes, cache, VIEWS)))
    held_out = _tensors(dataset.load(scenes, cache, HELD_OUT_VIEWS, held_out=True))
    print(f"Held out: {report(head, held_out)}")
    arrays = head.arrays()
    np.savez_compressed(Path(network.__file__).with_name("head.npz"), allow_pickle=False, **arrays)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
