from svjax.cli import main

main(prog_name="svjax")
