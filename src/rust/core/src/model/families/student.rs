//! The Student field of Røislien and Omre (2006): each replicate of a Gaussian model over the root
//! of one gamma variable. The terms stay those of the Gaussian model.

use super::lower_sum;
use crate::Result;
use crate::model::domain::Domain;
use crate::model::{Node, Reader, Term};

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let domain =
        Domain { valid: [2.001, f64::INFINITY], ..Domain::positive(1.0, [2.01, 1000.0], 8.0) };
    reader.degrees = Some(reader.read(node, "df", 0, domain.because("for a finite variance"))?);
    lower_sum(&node.children, reader)
}
