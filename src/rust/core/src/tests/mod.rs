//! These tests cross several layers, and compare the results with plain dense algebra.

pub mod fixtures;
mod kernel;
mod likelihood;
mod simulation;
mod solvers;
