# Terciyanlı (2009), section 6.5.
extends: three-leg-low-before-high.yaml
name: three-leg-close-fares
description: Low-before-high arrivals, with the dearest fares cut.
products:
  - {id: AB-1, fare: 175}
  - {id: AC-1, fare: 220}
  - {id: AD-1, fare: 440}
  - {id: BC-1, fare: 210}
  - {id: BD-1, fare: 250}
  - {id: CD-1, fare: 160}
simulation: {targets: [60000]}
