"""A week with a fire every day, and a primary path that is cut from the third day to the fifth."""

from datetime import timedelta

import fats

simulation = fats.Simulation("ts50136-9", category="dp2", backup=fats.Line("mobile", loss=0.05))
simulation.cut("primary", after=timedelta(days=2))
simulation.repair("primary", after=timedelta(days=4))
for day in range(7):
    simulation.raise_event(f"fire {day + 1}", after=timedelta(days=day, hours=12))
simulation.run_for(timedelta(weeks=1))
outcome = simulation.finish()
print(outcome.to_dict())
for moment in outcome.report.timeline:
    print(moment.time, moment.source, moment.event, moment.text)
