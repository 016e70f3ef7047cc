//! The entrywise product of two models is valid by Schur's product theorem. The second factor may
//! also be a single shape, which then multiplies the covariances of all pairs of variables.

use super::lower_sum;
use crate::model::{Form, Node, Reader, Shape, Term, lower_pairs};
use crate::numerics::tape::Real;
use crate::{Error, Result};

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let size = node.array("first_size").first().map_or(0, |&size| size as usize);
    let Some((first, second @ [_, ..])) = node.children.split_at_checked(size) else {
        return Err(Error::Invalid("A product needs two factors.".into()));
    };
    let terms = lower_sum(first, reader)?;
    let factors = if second[0].family == "shape" {
        let shape = Shape::read_along(reader, node, size)?;
        lower_pairs(reader.variables()).map(|(i, j)| Term::radial(i, j, Real::ONE, shape)).collect()
    } else {
        let outside = (reader.sd_unit.clone(), reader.share);
        // Only one of the factors has the units of the data.
        if first.iter().any(|node| reader.estimates(node, &["sd", "loadings"])) {
            reader.sd_unit.fill(1.0);
            reader.share = 1.0;
        }
        let factors = lower_sum(second, reader)?;
        (reader.sd_unit, reader.share) = outside;
        factors
    };
    if terms.iter().chain(&factors).any(|term| !matches!(term.form, Form::Radial(_))) {
        return Err(Error::Invalid("A factor of a product cannot hold a nugget.".into()));
    }
    let mut products = Vec::new();
    for left in Term::signal_summands(&terms) {
        for right in Term::signal_summands(&factors) {
            let summand = Some(reader.summands);
            reader.summands += 1;
            for term in left {
                let alike = right.iter().filter(|x| (x.row, x.col) == (term.row, term.col));
                products.extend(alike.map(|other| Term { summand, ..term.times(other) }));
            }
        }
    }
    Ok(products)
}
