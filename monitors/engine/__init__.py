"""What runs charts over a stream: the plan, the state and the compiling."""
