"""Set independent searches on many awkward problems, and count the bounds that they break."""
