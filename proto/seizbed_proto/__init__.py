"""The `seizbed.v1` protocol, and the gRPC settings that both ends of it share."""
