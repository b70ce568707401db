"""Record what a release offers, once, on that release: `python -m tests.promises.record COMMIT`.

A record is never rewritten.
"""

import json
import sys
import tempfile
from pathlib import Path

from tests.promises import interface, programs, studies

RELEASES = Path(__file__).parent / "releases"


def write(path, entries):
    """One entry on each line."""
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def read(release, name):
    return json.loads((release / f"{name}.json").read_text())


def record(release):
    release.mkdir(parents=True)
    write(release / "names.json", interface.shown_names())
    write(release / "flags.json", interface.flags())
    write(release / "results.json", {name: programs.numbers(name) for name in programs.PROGRAMS})
    outputs = {}
    for command in programs.COMMANDS:
        with tempfile.TemporaryDirectory() as folder:
            outputs[command] = programs.output_of(command, folder)
    write(release / "outputs.json", outputs)

    replicates = {}
    for name, (study, _) in studies.STUDIES.items():
        study(release / "studies" / name, studies.SAVED)
        (release / "studies" / name / "study.lock").unlink()
        replicates[name] = studies.results(study(None, studies.RESUMED))
    write(release / "replicates.json", replicates)

    (release / "kernel_copulas").mkdir()
    densities = {}
    for name, copula in studies.kernel_copulas().items():
        copula.save(release / "kernel_copulas" / f"{name}.json")
        densities[name] = copula.pdf(programs.POINTS).tolist()
    write(release / "densities.json", densities)

    vine = programs.vine()
    vine.save(release / "vine.json")
    write(release / "vine_densities.json", {"logpdf": vine.logpdf(programs.CUBE).tolist()})


if __name__ == "__main__":
    record(RELEASES / sys.argv[1])
