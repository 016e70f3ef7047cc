//! This wrapper lets parameters vary over space. Each is linear in covariates, on a scale that
//! suits it.
//!
//! A varying standard deviation scales any model: `s_i(x) s_j(y) C_ij`. An empirical `log s_i`
//! arrives as covariate `i`, with a slope of one. The slopes of other parameters are offered to the
//! component inside, which knows how to stay valid under them.

use std::f64::consts::TAU;

use super::lower_sum;
use crate::Result;
use crate::model::domain::Domain;
use crate::model::variation::Slopes;
use crate::model::{Node, Reader, Scaling, Term};
use crate::numerics::tape::Real;

/// The parameters whose slopes are offered to the component. Their covariates come in this order,
/// after those of `sd`.
const OFFERED: [&str; 7] =
    ["range", "smoothness", "cor", "loadings", "anisotropy", "tail", "power"];

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let sd_unit = reader.sd_unit.clone();
    let scales = if node.option("sd") == "empirical" {
        reader.sd_unit.fill(1.0);
        let rows = reader.variables();
        let own = |covariate| vec![Scaling { covariate, slope: Real::ONE }];
        Slopes { rows, forms: reader.take_covariates(rows).map(own).collect() }
    } else {
        read_slopes(node, reader, "sd")?.unwrap_or_default()
    };
    let mut offered = Vec::new();
    for parameter in OFFERED {
        if let Some(slopes) = read_slopes(node, reader, parameter)? {
            reader.variation.offer(parameter, slopes);
            offered.push(parameter);
        }
    }
    let mut terms = lower_sum(&node.children, reader)?;
    reader.variation.check_taken(&offered)?;
    reader.sd_unit = sd_unit;
    for term in &mut terms {
        for (scaling, variable) in term.scaling.iter_mut().zip([term.row, term.col]) {
            scaling.extend(scales.surface(Real::ZERO, variable, 0).slopes);
        }
    }
    Ok(terms)
}

/// Reads the slopes of a parameter, if it varies. The node's array of that name holds the number of
/// rows of slopes and the number of terms in the formula. The slopes have a column for each term,
/// for each part of the parameter in turn: an anisotropy has two parts.
fn read_slopes(node: &Node, reader: &mut Reader<'_>, parameter: &str) -> Result<Option<Slopes>> {
    let &[rows, terms] = node.array(parameter) else { return Ok(None) };
    let (rows, name) = (rows as usize, format!("{parameter}_slopes"));
    let covariates = reader.take_covariates(terms as usize);
    let parts = node.slots(&name).len() / (rows * covariates.len()).max(1);
    let mut forms = vec![Vec::new(); rows * parts];
    for (term, covariate) in covariates.clone().enumerate() {
        reader.start_group();
        for (position, form) in forms.iter_mut().enumerate() {
            let (row, part) = (position % rows, position / rows);
            let own_unit = reader.sd_unit.get(row).filter(|_| parameter == "loadings");
            let unit = own_unit.unwrap_or(&1.0)
                / reader.hints.covariate_scale.get(covariate).unwrap_or(&1.0);
            let mut domain = Domain::real(unit, 0.0).within(10.0).multimodal();
            // The likelihood has a mode for each direction in which the data are streaked.
            if parameter == "anisotropy" {
                let stretch = |k| unit * (TAU * (f64::from(k) / 6.0 - part as f64 / 4.0)).cos();
                domain.alternatives = (0..6).map(stretch).collect();
            }
            let entry = (part * covariates.len() + term) * rows + row;
            form.push(Scaling { covariate, slope: reader.read(node, &name, entry, domain)? });
        }
    }
    Ok(Some(Slopes { rows, forms }))
}
