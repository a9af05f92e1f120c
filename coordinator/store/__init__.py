"""The state of a run, its journal, and its carrying over to an edited scenario."""
