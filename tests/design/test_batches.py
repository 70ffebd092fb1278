"""The search on many nodes at once, and its use of symmetry, against enumeration."""

import itertools

import numpy as np
import pytest
from cases import counting_clock
from hypothesis import given, settings
from hypothesis import strategies as st

import design
from design.common.deadline import Deadline
from design.presolve.presolved import presolve
from design.presolve.symmetry import swaps
from design.search import batches
from design.search.batches import BatchSearch
from design.search.incumbent import Incumbent


def every_schedule(problem, samples):
    s = len(problem.runs)
    counts = np.array(
        [np.bincount(c, minlength=s) for c in itertools.combinations_with_replacement(range(s), samples)]
    )
    return counts[problem.feasible.allows(counts)]


def values_of(problem, counts):
    A, known = problem.observations[0, :, :, 0], 0 if problem.information is None else problem.information[0]
    sizes = np.linalg.eigvalsh(np.einsum("ns,sa,sb->nab", counts, A, A) + known).clip(1e-300)
    values = (
        1 / (1 / sizes).sum(axis=1)
        if isinstance(problem.criterion, design.A)
        else np.exp(np.log(sizes).mean(axis=1))
    )
    return values * (sizes[:, 0] > 1e-10)


def searched(problem, start, gap=1e-6, looks=np.inf):
    """The batches alone, with no schedule but `start` and those at the leaves."""
    presolved, incumbent = presolve(problem, Deadline(np.inf)), Incumbent(gap)
    incumbent.offer(presolved, start[None, presolved.candidates] * 1.0)
    with pytest.MonkeyPatch.context() as patch, counting_clock(tick=1):
        patch.setattr(batches, "_ALIKE", 2)
        patch.setattr(batches, "systematic", lambda counts, _: counts[:0])
        patch.setattr(batches, "improved", lambda _, counts, __: counts)
        search = BatchSearch.if_suited(presolved, incumbent, np.ones(len(presolved.candidates)), np.inf)
        search.run(Deadline(looks))
    return incumbent.value, max(search.bound, incumbent.pruned_bound, incumbent.value)


def assert_sound(problem, samples):
    counts = every_schedule(problem, samples)
    values = values_of(problem, counts)
    best, below = values.max(), np.where(values < values.max() * (1 - 1e-4), values, -1)
    for start in (counts[below.argmax()], counts[values.argmin()]):
        value, bound = searched(problem, start)
        assert value == pytest.approx(best, rel=2e-6) and best * (1 - 1e-9) <= bound <= value * (1 + 1e-6)
    for options in ({"gap": 0.3}, {"looks": 5}):
        assert searched(problem, counts[below.argmax()], **options)[1] >= best * (1 - 1e-9)


@given(st.integers(0, 10**6), st.sampled_from([design.D, design.A]), st.booleans())
@settings(max_examples=20)
def test_random_candidates(seed, criterion, has_information):
    rng = np.random.default_rng(seed)
    rules, known = (
        [design.Total(5), design.Cap(rng.integers(0, 4, 11) + (np.arange(11) < 5))],
        rng.normal(size=4),
    )
    information = np.outer(known, known) if has_information else None
    assert_sound(
        design.Problem(
            rng.normal(size=(11, 4)), criterion=criterion(), constraints=rules, information=information
        ),
        5,
    )


def blocks(treatments, samples, low, high, order=slice(None), **more):
    pairs = np.array([a - b for a, b in itertools.combinations(np.eye(treatments), 2)])[order]
    rules = [design.Total(samples), design.Linear(np.abs(pairs.T), low, high)]
    return design.Problem(pairs[:, :-1], constraints=rules, **more)


@pytest.mark.parametrize(
    ("low", "high"),
    [
        (0, 9),
        (2, 3),
        ([5, 0, 0, 0, 0], 9),
        ([0, 0, 0, 4, 4], 9),
        (0, [1, 9, 9, 9, 9]),
        ([3, 3, 3, 3, 2],) * 2,
    ],
    ids=str,
)
def test_block_designs(low, high):
    assert_sound(blocks(5, 7, low, high, np.random.default_rng(0).permutation(10)), 7)


def swap_count(problem):
    presolved = presolve(problem, Deadline(np.inf))
    return len(swaps(presolved.objective, presolved.feasible))


def test_only_true_symmetries_are_found():
    plain = blocks(6, 8, 0, 8)
    assert swap_count(plain) == 15
    assert swap_count(blocks(6, 8, [4, 4, 0, 0, 0, 0], 8)) == 1 + 6
    assert swap_count(plain.replace(criterion=design.A())) == 10  # the last treatment is the reference
    assert swap_count(plain.replace(information=np.diag([1, 0, 0, 0, 0]))) == 1 + 6
    assert swap_count(plain.replace(constraints=[design.Total(8), design.Cap([1] + [8] * 14)])) == 1 + 6
    assert (
        swap_count(
            plain.replace(observations=plain.observations * np.append(1 + 1e-7, np.ones(14))[:, None, None])
        )
        == 7
    )


@pytest.mark.parametrize(("replications", "trees"), [([3] * 10, 2000), ([4] * 5 + [2] * 5, 1210)])
def test_the_papers_block_designs_are_proven_with_no_hint(replications, trees):
    result = design.solve(blocks(10, 15, replications, replications))
    assert result.status == "optimal" and result.value**9 == pytest.approx(trees)
