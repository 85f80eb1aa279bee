from oval_rdf.cli import main

if __name__ == "__main__":
    main()
