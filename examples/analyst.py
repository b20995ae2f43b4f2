"""From two tables to a synthetic one. `fit` also takes the paths of files."""

from labtab.scenarios import load_scenario
from labtab.synthesis import Synthesizer

survey = load_scenario("demo")
model = Synthesizer(label="very_happy").fit(survey.source, survey.target)

print(model.edges().head())
print(model.sample(5, seed=1, conditions={"sex": "female", "children": (2, None)}))
model.save("survey.labtab")
