//! A nugget is measurement error. It has the covariance `sd_i sd_j cor_ij` between the values of
//! one sample, and none between samples.

use crate::Result;
use crate::model::correlation::Bounds;
use crate::model::coupling::Coupling;
use crate::model::{Node, Reader, Term, lower_pairs, pairs};

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let p = reader.variables();
    let sd = reader.each(|reader, variable| {
        let is_correlated = pairs(p).enumerate().any(|(entry, (i, j))| {
            let may_correlate =
                reader.variation.has("cor") || reader.fixed(node, "cor", entry) != Some(0.0);
            (i == variable || j == variable) && may_correlate
        });
        reader.error_sd(node, variable, is_correlated)
    })?;
    let cor = Coupling::read(reader, node, &Bounds::NONE)?;
    Ok(lower_pairs(p).map(|(i, j)| cor.apply(Term::nugget(i, j, sd[i] * sd[j]))).collect())
}
