"""The files that a release wrote: how they are made, read and compared."""
