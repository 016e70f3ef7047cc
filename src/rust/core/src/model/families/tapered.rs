//! Tapering multiplies every covariance by one fixed Wendland function, which is valid by Schur's
//! product theorem.

use super::lower_sum;
use crate::model::domain::{Domain, Link};
use crate::model::shape::read_whole_smoothness;
use crate::model::{Form, Node, Reader, Shape, ShapeKind, Term};
use crate::numerics::tape::Real;
use crate::{Error, Result};

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    if reader.any_free(node, &["support"]) {
        return Err(Error::Invalid("The `support` of a taper must be a number.".into()));
    }
    let derivatives = read_whole_smoothness(reader, node, 0)?;
    let domain = Domain { link: Link::Discrete, ..Domain::positive(1.0, [1.0; 2], 1.0) };
    let support = reader.read(node, "support", 0, reader.limit_support(domain, derivatives))?.value;
    // Wendland's own power, which is valid in up to three dimensions.
    let parameters = [(f64::from(derivatives) + 2.0).into(), Real::ZERO];
    let taper = Shape::new(ShapeKind::Wendland(derivatives), support.into(), parameters);

    // The taper keeps the matrix sparse, so the supports inside it may be as wide as they like.
    let widest = std::mem::replace(&mut reader.widest_support, f64::INFINITY);
    let mut terms = lower_sum(&node.children, reader)?;
    reader.widest_support = widest;
    for term in terms.iter_mut().filter(|term| matches!(term.form, Form::Radial(_))) {
        if term.taper.replace(taper).is_some() {
            return Err(Error::Invalid("A component can have only one taper.".into()));
        }
    }
    Ok(terms)
}

/// Fails if any term is tapered. A wrapper that changes the lag calls this, because the taper would
/// not change with it.
pub fn check_absent(terms: &[Term], change: &str) -> Result<()> {
    match terms.iter().any(|term| term.taper.is_some()) {
        true => Err(Error::Invalid(format!(
            "A taper acts on the true distance, so {change} must be inside it."
        ))),
        false => Ok(()),
    }
}
