from rca_tui.cli import run

run()
