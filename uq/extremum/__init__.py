"""The worst case of an output over bounded inputs."""
