"""The web server of the operator's and the participant's page. It runs in a process of its own."""
