"""Each case has a `measure` that checks that both sides agree, and then times them."""
