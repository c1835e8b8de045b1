"""Everything above the agents: scenarios, launch, supervision, recording, simulation, analysis."""
