from tests.made_run_fixtures import anywhere, crust_run, run, shared_run

__all__ = ["anywhere", "crust_run", "run", "shared_run"]
