# Terciyanlı (2009), section 6.6. The data are those of the listing in Appendix C, which
# produced the results; Tables B.7 and B.8 differ from it.
extends: three-leg.yaml
name: three-leg-small-airline
description: Close fares, 220 seats, and all classes booking together.
legs:
  - {id: AB, capacity: 220}
  - {id: BC, capacity: 220}
  - {id: CD, capacity: 220}
products:
  - {id: AB-1, fare: 175}
  - {id: AC-1, fare: 220}
  - {id: AD-3, fare: 230}
  - {id: AD-2, fare: 340}
  - {id: BC-1, fare: 210}
  - {id: BD-3, fare: 180}
  - {id: BD-2, fare: 210}
  - {id: BD-1, fare: 250}
  - {id: CD-1, fare: 160}
curves:
  discount: {beta: [2, 2]}
  standard: {beta: [2, 2]}
  full: {beta: [2, 2]}
demand:
  - {product: AB-3, gamma: {shape: 20, rate: 0.4}}
  - {product: AB-2, gamma: {shape: 20, rate: 0.5}}
  - {product: AB-1, gamma: {shape: 30, rate: 1}}
  - {product: AC-3, gamma: {shape: 20, rate: 0.5}}
  - {product: AC-2, gamma: {shape: 5, rate: 0.2}}
  - {product: AC-1, gamma: {shape: 20, rate: 1}}
  - {product: AD-3, gamma: {shape: 15, rate: 0.5}}
  - {product: AD-2, gamma: {shape: 18, rate: 0.75}}
  - {product: AD-1, gamma: {shape: 20, rate: 1}}
  - {product: BC-3, gamma: {shape: 15, rate: 0.5}}
  - {product: BC-2, gamma: {shape: 10, rate: 0.5}}
  - {product: BC-1, gamma: {shape: 20, rate: 1}}
  - {product: BD-3, gamma: {shape: 15, rate: 0.5}}
  - {product: BD-2, gamma: {shape: 15, rate: 0.75}}
  - {product: BD-1, gamma: {shape: 60, rate: 3}}
  - {product: CD-3, gamma: {shape: 20, rate: 0.4}}
  - {product: CD-2, gamma: {shape: 20, rate: 0.5}}
  - {product: CD-1, gamma: {shape: 60, rate: 2}}
simulation: {targets: [68000]}
