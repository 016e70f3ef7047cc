//! A log-likelihood with its derivatives.

use faer::{Col, Mat};

use super::Tails;

/// Replicates of a pattern that enter the average information. It only steers the optimiser.
pub const STEERING_REPLICATES: usize = 24;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Maximum,
    Restricted,
}

/// How much is wanted beyond the value.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Order {
    Value,
    Gradient,
    Information,
}

/// What was not asked for is zero.
#[derive(Debug, Clone)]
pub struct Likelihood {
    pub value: f64,
    pub gradient: Col<f64>,
    /// The expected information, or the average information of Gilmour, Thompson and Cullis
    /// (1995), `½ (Σ_a α)ᵀ P (Σ_b α)`.
    pub information: Mat<f64>,
}

impl Likelihood {
    pub fn zero(parameters: usize) -> Self {
        Self {
            value: 0.0,
            gradient: Col::zeros(parameters),
            information: Mat::zeros(parameters, parameters),
        }
    }

    /// Adds `weight` times another.
    pub fn absorb(&mut self, other: &Self, weight: f64) {
        self.value += weight * other.value;
        self.gradient += &other.gradient * weight;
        self.information += &other.information * weight;
    }
}

/// The criterion at one point. Only a likelihood has a trend.
pub struct Evaluation {
    pub likelihood: Likelihood,
    pub coefficients: Col<f64>,
    pub coefficient_covariance: Mat<f64>,
    /// Of a Student field. The likelihood's derivatives then hold the degrees of freedom fixed.
    pub tails: Option<Tails>,
}
