from seizbed_cli.main import main

main()
