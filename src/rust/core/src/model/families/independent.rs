//! In this family the variables are independent, and each has its own shape: `C_ii = sd_i² ρ_i(h)`.

use super::nonstationary::{VaryingShape, of_field};
use crate::Result;
use crate::model::{Node, Reader, Shape, Term};

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let (sd, geometry) = (reader.sd(node)?, VaryingShape::take(reader));
    let term = |i: usize| {
        let shape = Shape::read_along(reader, node, i)?;
        Ok(Term::signal(i, i, sd[i].square(), of_field(geometry.as_ref(), i, shape)?))
    };
    (0..sd.len()).map(term).collect()
}
