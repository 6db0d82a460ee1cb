"""The throughput of the best NR MCS, and what few bits keep of it."""

from studies.study import Study, across_the_band

import jfaeq
from jfaeq.results import plots
from jfaeq.results.result import chart_of

MCS = (2, 6, 9, 13, 17, 21, 24, 27)  # of table 2


def measure(study: Study) -> dict[str, str]:
    frames, subcarriers = study.pick(16, 2), study.pick(240, 48)
    results = [
        jfaeq.simulate(
            across_the_band(name, subcarriers),
            study.pick(["lmmse", "fame-plus"], ["fl-mmse"]),
            levels=study.pick([2, 3, 4], [4]),
            link=[jfaeq.Link(code="nr", mcs=mcs, mcs_table=2) for mcs in study.pick(MCS, MCS[:2])],
            snr_db=range(-6, study.pick(27, 0), 4),
            frames=frames,
            out=study.out / name,
            progress=True,
        )
        for name in study.pick(["los", "nlos"], ["nlos"])
    ]
    charts = [chart_of(result, "throughput") for result in results]
    plots.save(plots.panels(charts), study.shown / "throughput.png")
    data = study.data("throughput", [row for result in results for row in result.best_mcs()])
    sample = (
        f"{frames} frames of {subcarriers} subcarriers at each point. {data} has every interval"
    )
    return {"picture": study.picture("throughput", "Throughput against SNR", sample)}
