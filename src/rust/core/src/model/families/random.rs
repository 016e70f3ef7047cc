//! A random intercept has the covariance `sd_i sd_j cor_ij` between the sites of one group, and none
//! between groups. The number of each site's group arrives as a covariate.

use crate::Result;
use crate::model::correlation::Bounds;
use crate::model::coupling::Coupling;
use crate::model::functions::{Function, Outputs, SitePairs};
use crate::model::{Custom, Node, Reader, Scaling, Shape, Surface, Term, lower_pairs};
use crate::numerics::tape::Real;

/// The range serves only to choose neighbours. A tiny one makes them the values from the same site.
const RANGE: f64 = 1e-6;
/// A site with this number is in no group, and has an intercept of its own.
const UNGROUPED: f64 = 0.0;

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let covariate = reader.take_covariates(1).start;
    let slopes = vec![Scaling { covariate, slope: Real::ONE }];
    let group = vec![Surface { intercept: Real::ZERO, slopes }];
    let function = Custom::new(SameGroup { covariate }, [group.clone(), group]);
    let sd = reader.sd(node)?;
    let cor = Coupling::read(reader, node, &Bounds::NONE)?;
    let shape = Shape::unused(RANGE.into());
    let term = |(i, j): (usize, usize)| Term::custom(i, j, sd[i] * sd[j], shape, function.clone());
    Ok(lower_pairs(sd.len()).map(|pair| cor.apply(term(pair))).collect())
}

/// This function is one for two sites of the same group, and otherwise zero.
#[derive(Debug)]
struct SameGroup {
    covariate: usize,
}

impl Function for SameGroup {
    fn evaluate(&self, pairs: &SitePairs<'_>, out: &mut Outputs) {
        let [rows, cols] = pairs.inputs.each_ref().map(|groups| &groups.values);
        for (pair, &[row, col]) in pairs.ends.iter().enumerate() {
            let is_shared = rows[row] != UNGROUPED || pairs.squared_lag(pair) == 0.0;
            out.value[pair] = f64::from(rows[row] == cols[col] && is_shared);
        }
    }

    fn grouping(&self) -> Option<usize> {
        Some(self.covariate)
    }
}
