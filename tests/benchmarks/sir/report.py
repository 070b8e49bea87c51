"""The benchmark's tables and plot."""

from typing import NamedTuple

from matplotlib.figure import Figure

from tests.benchmarks.sir.cases import BASELINE, PROBLEMS, SIZES, SOLVERS

_MARK = "<!-- The benchmark writes everything below this line. -->"
_PLOTTED = [name for name in SOLVERS if name.startswith(("auto", "SciPy")) or name == "Newton, banded exact"]


class Measurement(NamedTuple):
    seconds: float
    megabytes: float | None
    evaluations: int
    factorisations: int | None
    finished: bool
    accurate: bool


def _cell(measured, baseline):
    if measured is None:
        return ""
    if not measured.accurate:
        return "inaccurate" if measured.finished else "out of time"
    ratio = f"{measured.seconds / baseline.seconds:.2g}"
    megabytes = "–" if measured.megabytes is None else f"{measured.megabytes:.0f}"
    return f"**{float(ratio):g}** / {megabytes} / {measured.evaluations} / {measured.factorisations or '–'}"


def tables(measurements):
    lines = []
    for problem in PROBLEMS:
        lines += ["", f"### {problem[0].upper()}{problem[1:]}", ""]
        lines += [
            "| Solver | " + " | ".join(f"{size:,}" for size in SIZES) + " |",
            "|---" * (len(SIZES) + 1) + "|",
        ]
        for name in SOLVERS:
            cells = (
                _cell(measurements.get((problem, n, name)), measurements[problem, n, BASELINE]) for n in SIZES
            )
            lines.append(f"| {name} | " + " | ".join(cells) + " |")
    return "\n".join(lines) + "\n"


def draw(measurements, path):
    figure = Figure(figsize=(10, 8), layout="constrained")
    axes = figure.subplots(2, len(PROBLEMS), sharex=True, sharey="row")
    for problem, (above, below) in zip(PROBLEMS, axes.T, strict=True):
        for index, name in enumerate(_PLOTTED):
            runs = {n: m for n in SIZES if (m := measurements.get((problem, n, name))) and m.accurate}
            if runs:
                style = {"color": f"C{index % 10}", "marker": "o" if name.startswith("auto") else "s"}
                style["linestyle"] = "-" if name.startswith("auto") else "--"
                above.loglog(list(runs), [m.seconds for m in runs.values()], label=name, **style)
                below.loglog(list(runs), [max(m.megabytes or 0, 1) for m in runs.values()], **style)
        above.set(title=problem, ylabel="seconds")
        below.set(xlabel="unknowns", ylabel="peak memory, MB (at least 1)")
    for panel in axes.flat:
        panel.grid(alpha=0.3)
        panel.label_outer()
    legend = {line.get_label(): line for panel in axes[0] for line in panel.lines}
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    figure.savefig(path, dpi=100)


def publish(measurements, docs):
    page = docs / "sir-benchmark.md"
    page.write_text(page.read_text("utf-8").split(_MARK)[0] + _MARK + "\n" + tables(measurements), "utf-8")
    draw(measurements, docs / "images" / "sir-benchmark.png")
