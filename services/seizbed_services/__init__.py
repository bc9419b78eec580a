"""The five services, each a thin shell around a stage of the library, on one shared runtime."""
