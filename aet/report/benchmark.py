"""Telling the problems of aet's benchmark from others that were run under its name."""

from aet.base.cache import digest
from aet.report.axes import sets_the_problem
from aet.report.runs import StoredSweep

# By the `fingerprint` of a study's problems. A release that adds a key to a part of them must add their new
# fingerprints, once the tests have shown that the data are the same.
_EDITIONS = {
    "bad80475ec0dda2320ae": "version 1, with the seeds for reporting",
    "b4a7a86ba144707f14ca": "version 1, with the seeds for tuning",
}


def fingerprint(sweep: StoredSweep) -> str:
    """Of the set of its problems, whatever solves them."""
    keys = filter(sets_the_problem, (*sweep.shared, *sweep.unshared))
    of_data = sorted(key for key in keys if not key.startswith("scores."))
    return digest(of_data, sorted(sweep.runs[of_data].drop_duplicates().to_numpy().tolist()))


def benchmark_note(sweep: StoredSweep) -> str:
    """A sentence if the study has all problems of the benchmark and no others, or else ""."""
    edition = _EDITIONS.get(fingerprint(sweep))
    return f"These are the problems of aet's benchmark, {edition}." if edition else ""
