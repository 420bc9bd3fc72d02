from tempering_api.cli import main

main()
