//! Measurement error: `sd_i sd_j cor_ij` between the values of one sample.

use super::blocks;
use crate::Result;
use crate::model::correlation::{self, Bounds};
use crate::model::{Node, Reader, Term, pairs};

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let p = reader.variables();
    let sd = reader.each(|reader, variable| {
        let is_correlated = pairs(p).enumerate().any(|(entry, (i, j))| {
            (i == variable || j == variable) && reader.fixed(node, "cor", entry) != Some(0.0)
        });
        reader.error_sd(node, variable, is_correlated)
    })?;
    let cor = correlation::read(reader, node, &Bounds::NONE)?;
    Ok(blocks(p).map(|(i, j)| Term::nugget(i, j, sd[i] * sd[j] * cor.get(i, j))).collect())
}
