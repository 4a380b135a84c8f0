from jcli_router.cli.main import main

main(prog_name="jcli-router")
