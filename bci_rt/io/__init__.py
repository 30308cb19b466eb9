"""LSL, recordings, ZeroMQ and the simulator."""
