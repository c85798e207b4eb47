from mesospike.cli import main

main()
