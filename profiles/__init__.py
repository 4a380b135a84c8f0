"""Example profiles, installed as jcli_router.profiles."""
