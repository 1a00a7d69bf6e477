"""Writing the tables of a finished sweep, on one rank."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from polesweep.outputs import spectra, summary, tables
from polesweep.outputs.columns import as_table
from polesweep.outputs.directivity import directivity_table
from polesweep.support.files import write_text
from polesweep.surrogate.curves import load_names
from polesweep.surrogate.peaks import Peak, all_peaks
from polesweep.surrogate.result import Surrogate, parts_of


@dataclass(frozen=True)
class Answers:
    peaks: list[Peak]
    totals: list[spectra.Total]
    facts: dict[str, Any]  # for summary.json


def write_tables(surrogate: Surrogate, points: int, folder: Path) -> Answers:
    """``points`` is how many even frequencies response.csv has."""
    core = parts_of(surrogate)[0]
    columns = tables.response_columns(surrogate, tables.refined_grid(surrogate, points))
    peaks, totals = all_peaks(core), spectra.totals(core)
    texts = {
        "response.csv": as_table(columns),
        "resonances.csv": tables.resonance_table(surrogate),
        "peaks.csv": tables.peak_table(core, peaks) if core.output_names else None,
        "bands.csv": spectra.band_table(core),
        "directivity.csv": directivity_table(core),
    }
    for name, text in texts.items():
        if text is not None:
            write_text(folder / name, text)
        else:  # one that is there is of an earlier sweep, over another band
            (folder / name).unlink(missing_ok=True)
    facts = summary.output_facts(core.labels, core.output_names, columns)
    facts["totals"] = [
        asdict(each)
        | {
            "load": load_names(core)[each.load],
            "value": each.value if np.isfinite(each.value) else None,
        }
        for each in totals
    ]
    return Answers(peaks, totals, facts)
