from amf.cli import main

main()
