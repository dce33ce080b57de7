"""The controllers, as plain objects that are given the time and their inputs."""
