//! A nugget has the covariance `sd_i sd_j cor_ij` between the values of one sample if it is
//! measurement error, and between those at one place and time if it is microscale variation.

use crate::Result;
use crate::model::correlation::Bounds;
use crate::model::coupling::Coupling;
use crate::model::{Form, Node, Reader, Term, lower_pairs, pairs};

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
    let form = if node.option("type") == "microscale" { Form::Microscale } else { Form::Nugget };
    let term = |(i, j)| Term { form: form.clone(), ..Term::nugget(i, j, sd[i] * sd[j]) };
    Ok(lower_pairs(p).map(|pair| cor.apply(term(pair))).collect())
}
