//! A standard deviation that varies over space: `s_i(x) s_j(y) C_ij(x − y)`.
//!
//! `log s_i` is linear in covariates. An empirical `s_i` arrives as covariate `i`, with slope one.

use super::lower_sum;
use crate::Result;
use crate::dual::Dual;
use crate::model::domain::Domain;
use crate::model::{Node, Reader, Scaling, Term};

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let p = reader.variables();
    let is_empirical = node.option("source") == "empirical";
    let sd_unit = reader.sd_unit.clone();
    if is_empirical {
        reader.sd_unit.fill(1.0);
    }
    let mut terms = lower_sum(&node.children, reader)?;
    reader.sd_unit = sd_unit;

    let count = if is_empirical { p } else { node.slots("sd_slopes").len() / p };
    let mut forms = vec![Vec::new(); p];
    for (column, covariate) in reader.take_covariates(count).enumerate() {
        if is_empirical {
            forms[column].push(Scaling { covariate, slope: Dual::ONE });
            continue;
        }
        let unit = reader.hints.covariate_scale.get(covariate).map_or(1.0, |scale| scale.recip());
        for (i, form) in forms.iter_mut().enumerate() {
            let domain = Domain { search: [-10.0, 10.0], ..Domain::real(unit, 0.0) };
            let slope = reader.read(node, "sd_slopes", column * p + i, domain)?;
            form.push(Scaling { covariate, slope });
        }
    }
    for term in &mut terms {
        term.scaling[0].extend(&forms[term.row]);
        term.scaling[1].extend(&forms[term.col]);
    }
    Ok(terms)
}
