from bayeslobster.cli import app

app(prog_name="bayeslobster")
