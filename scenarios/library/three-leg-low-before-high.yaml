# Terciyanlı (2009), section 6.3.
extends: three-leg.yaml
name: three-leg-low-before-high
description: Cheap classes book almost wholly before dear ones.
curves:
  discount: {beta: [13, 2]}
  standard: {beta: [13, 13]}
  full: {beta: [2, 13]}
