"""What an export cannot hold, in sentences for its author and its readers."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from aet.base.cache import digest_hashes
from aet.base.errors import InputError
from aet.config.schema import OPERATIONAL, leaves
from aet.config.user_files import MODULES, input_files, input_paths, named_modules
from aet.report.runs import StoredSweep
from aet.store.provenance import environment
from aet.study.originals import Original
from aet.study.redaction import Redaction

_OTHER_LOCKS = (
    "no locks of their own, since they were made with other code or packages than the archive; "
    "each provenance.json has the versions"
)


def with_surviving_inputs(original: Original) -> Original:
    """A run of an earlier release kept no files, but its hashes tell which inputs are still as they were."""
    if original.has_kept_files:
        return original
    files = []
    for key, path in input_paths(original.config).items():
        with suppress(OSError, InputError):
            present = input_files(key, path)
            if digest_hashes(file.sha256 for file in present) == original.provenance["inputs"].get(key):
                files += present
    return replace(original, files=files)


def gaps(sweep: StoredSweep, originals: Sequence[Original], redaction: Redaction) -> list[str]:
    """Each sentence says for how many runs it holds."""
    here = environment()
    found = Counter(
        f"no result, since their verdict is {each.verdict}"
        for each in sweep.runs["run.logged"]
        if not each.has_result
    )
    for original in originals:
        found.update(dict.fromkeys(_gaps_of(original, redaction), 1))
        if any(original.provenance.get(key) != here[key] for key in ("aet_code_version", "packages")):
            found[_OTHER_LOCKS] += 1
    return [
        f"For {count} of {len(sweep.runs)} runs, the archive has {words}." for words, count in found.items()
    ]


def _gaps_of(original: Original, redaction: Redaction) -> Iterator[str]:
    config, files = original.config, original.files
    if not original.has_kept_files:
        yield "no config files, which earlier releases did not keep; a repeat does not need them"
    kept_modules = {file.name.partition("/")[0].partition(".")[0] for file in files if file.role == MODULES}
    for module in sorted(named_modules(config) - kept_modules):
        cause = (
            "it is installed or has compiled parts"
            if original.has_kept_files
            else "earlier releases kept no code"
        )
        yield f"no module {module}, since {cause}; install it, or name its folder with --config-dir"
    inputs = input_paths(config)
    for key in sorted(inputs.keys() - {file.role for file in files}):
        yield f"no file {inputs[key]}, which earlier releases did not keep, and which has changed or gone"
    for file in files:
        if original.version_of(file) is None:
            yield f"no file {file.path} (SHA-256 {file.sha256}), as it was not kept or its copy is damaged"
    for key, value in leaves({key: value for key, value in config.items() if key not in OPERATIONAL}):
        if key not in inputs and redaction.value(value, key) != value:
            yield f"no true value of {key}, which held a password or an absolute path"
