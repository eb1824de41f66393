"""From the audio around boxes to rows of bytes, and to the inputs of whole networks."""
