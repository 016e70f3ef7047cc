//! This family wraps a whole Gaussian model, and gives it an [`Elliptical`] response law.

use std::sync::Arc;

use crate::model::domain::{Domain, Map};
use crate::model::limits::{HYPERBOLIC_SHAPES, MITTAG_LEFFLER_INDICES};
use crate::model::{Node, Reader};
use crate::response::{Elliptical, ResponseLaw};
use crate::{Error, Result};

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Arc<dyn ResponseLaw>> {
    Ok(Arc::new(match node.option("type") {
        "hyperbolic" => {
            let domain = Domain::positive(1.0, [0.01, 1e4], 3.0);
            let domain = Domain { valid: HYPERBOLIC_SHAPES, ..domain };
            Elliptical::hyperbolic(reader.read(node, "shape", 0, domain)?)
        }
        "mittag_leffler" => {
            // Near 1, the tails depend on the log of the distance from it.
            let (map, valid) = (Map::Logistic { low: 0.0, high: 1.0 }, MITTAG_LEFFLER_INDICES);
            let search = valid.map(|index| map.invert(index));
            let domain = Domain { map, search, valid, ..Domain::real(1.0, 0.6) };
            Elliptical::mittag_leffler(reader.read(node, "shape", 0, domain)?)
        }
        other => return Err(Error::Invalid(format!("There is no \"{other}\" elliptical field."))),
    }))
}
