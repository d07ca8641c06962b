"""Remake docs/demo.png, the demo's two plans side by side: python docs/demo_picture.py"""

import io
from pathlib import Path

from PIL import Image

import equicenter as ec
from equicenter._analysis.comparison import PLAN_TITLES
from equicenter._cli import demo
from equicenter._files.legend import Legend
from equicenter._model.problem import model_of
from equicenter._report.maps import PlanMaps
from equicenter._report.projection import lay_out

HEIGHT = 560

problem = ec.instances.town(demo.PEOPLE).problem(demo.CLINICS, candidates=demo.SITES)
result = ec.solve(problem)
comparison = ec.compare(problem, result)
model = model_of(problem)
legend = Legend.of(problem, "km")
maps = PlanMaps(model, legend, lay_out(model, legend, result), comparison.plans.values())

charts = []
for key in ("average", "fair"):
    charts.append(maps.chart(comparison.plans[key], key))
    charts[-1].text(0.98, 0.985, PLAN_TITLES[key], ha="right", va="top", size=12, weight="bold")
charts.append(ec.report.plot_groups(comparison, unit="km"))

panels = []
for chart in charts:
    file = io.BytesIO()
    chart.savefig(file, dpi=HEIGHT / chart.get_figheight())
    panels.append(Image.open(file))
picture = Image.new("RGB", (sum(panel.width + 12 for panel in panels), HEIGHT + 16), "white")
left = 4
for panel in panels:
    picture.paste(panel, (left, 8))
    left += panel.width + 12
small = picture.quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE)
small.save(Path(__file__).with_name("demo.png"), optimize=True)
