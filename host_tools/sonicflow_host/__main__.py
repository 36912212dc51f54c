from sonicflow_host.cli import main

main()
