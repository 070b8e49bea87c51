"""From one slab to the next: error control, refinement, events and diagnosis."""
