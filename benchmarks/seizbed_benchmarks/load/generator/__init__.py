"""What runs inside Locust. Importing Locust patches Python for gevent, so nothing else imports this."""
