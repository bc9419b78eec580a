"""Generated stubs. Edit the .proto files, then run `make stubs`."""
