//! The model near one point of the optimiser's space.

use faer::{Col, Mat};

use crate::inference::{Evaluation, Likelihood};
use crate::model::Lowered;

pub struct Neighbourhood {
    pub centre: Lowered,
    /// The model again for each free parameter, with slopes along it.
    pub directions: Vec<Lowered>,
}

impl Neighbourhood {
    /// The derivatives of the free values by the optimiser's coordinates.
    pub fn value_jacobian(&self, free: &[usize]) -> Mat<f64> {
        Mat::from_fn(free.len(), self.directions.len(), |i, j| {
            self.directions[j].records[free[i]].value.slope
        })
    }

    /// Adds the derivatives through the degrees of freedom of a Student field.
    pub(super) fn chain_degrees(&self, evaluation: &mut Evaluation) {
        let Some(tails) = &evaluation.tails else { return };
        let rates: Col<f64> =
            self.directions.iter().map(|along| along.degrees.unwrap_or_default().slope).collect();
        let scores = || tails.log_densities().map(|density| density.slope);
        evaluation.likelihood.gradient += &rates * scores().sum::<f64>();
        evaluation.likelihood.information +=
            &rates * rates.transpose() * scores().map(|score| score * score).sum::<f64>();
    }

    /// Adds the curvature that a map gives to a likelihood that rises towards the end of its box.
    pub(super) fn add_bends(&self, evaluation: &mut Evaluation) {
        let Likelihood { gradient, information, .. } = &mut evaluation.likelihood;
        let free = self.centre.records.iter().filter(|record| !record.working.is_nan());
        for (k, record) in free.take(gradient.nrows()).enumerate() {
            information[(k, k)] += (record.bend * gradient[k]).max(0.0);
        }
    }

    pub fn slack_jacobian(&self) -> Mat<f64> {
        Mat::from_fn(self.centre.slacks.len(), self.directions.len(), |i, j| {
            self.directions[j].slacks[i].slope
        })
    }
}
