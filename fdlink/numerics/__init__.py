"""What the physics is built from: the compiling decorators, random numbers and small-matrix algebra."""
