//! The separable model of Mardia and Goodall (1993) is `C_ij = sd_i sd_j cor_ij ρ(h)`.

use super::correlated;
use super::nonstationary::VaryingShape;
use crate::Result;
use crate::model::correlation::Bounds;
use crate::model::coupling::Coupling;
use crate::model::{Node, Reader, Shape, Term};

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let sd = reader.sd(node)?;
    let shape = Shape::read_along(reader, node, 0)?;
    if let Some(geometry) = VaryingShape::take(reader) {
        return geometry.correlated(node, reader, &sd, &vec![shape; sd.len()], &[]);
    }
    let cor = Coupling::read(reader, node, &Bounds::NONE)?;
    Ok(correlated(&sd, &cor, |_, _| shape))
}
