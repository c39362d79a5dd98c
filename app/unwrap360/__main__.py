from unwrap360.cli import main

main()
