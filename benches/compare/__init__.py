"""Runs flatrow beside its peers. Start it with benches/run."""
