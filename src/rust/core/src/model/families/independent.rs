//! Independent variables: `C_ii = sd_i² ρ_i(h)`.

use crate::Result;
use crate::model::{Node, Reader, Shape, Term};

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let sd = reader.sd(node)?;
    (0..sd.len())
        .map(|i| Ok(Term::radial(i, i, sd[i].square(), Shape::read(reader, node, i)?)))
        .collect()
}
