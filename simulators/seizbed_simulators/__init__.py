"""What stands in for the world: patients, links, slow nodes and caregivers."""
