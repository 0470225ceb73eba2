"""The paper's static problem: its instances, plans, checker, scenarios and episodes."""
