# Terciyanlı (2009), section 6.4.
extends: three-leg-low-before-high.yaml
name: three-leg-volatile
description: Low-before-high arrivals, with less certain demand for the cheap classes.
demand:
  - {product: AB-3, gamma: {shape: 20, rate: 0.4}}
  - {product: AB-2, gamma: {shape: 20, rate: 0.5}}
  - {product: AC-3, gamma: {shape: 20, rate: 0.5}}
  - {product: AC-2, gamma: {shape: 5, rate: 0.2}}
  - {product: AD-3, gamma: {shape: 15, rate: 0.5}}
  - {product: AD-2, gamma: {shape: 18, rate: 0.75}}
  - {product: BC-3, gamma: {shape: 15, rate: 0.5}}
  - {product: BC-2, gamma: {shape: 10, rate: 0.5}}
  - {product: BD-3, gamma: {shape: 15, rate: 0.5}}
  - {product: BD-2, gamma: {shape: 15, rate: 0.75}}
  - {product: CD-3, gamma: {shape: 20, rate: 0.4}}
  - {product: CD-2, gamma: {shape: 20, rate: 0.5}}
