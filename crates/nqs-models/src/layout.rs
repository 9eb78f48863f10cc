//! The mapping between the tensors of a burn module and the flat vector θ of real parameters.

use std::any::Any;
use std::collections::HashMap;
use std::ops::Range;

use burn::module::{Module, ModuleMapper, ModuleVisitor, Param, ParamId};
use burn::tensor::{DType, Gradients, Tensor, TensorCreationOptions};
use nqs_core::{Error, Result};

use crate::NamedTensor;
use crate::device::{download, like, upload};

/// The part of θ that belongs to one trainable tensor, which may be real or complex.
#[derive(Clone, Debug)]
pub(crate) struct Slot {
    /// The burn parameters that hold the real part and, if there is one, the imaginary part.
    pub(crate) parts: Vec<ParamId>,
    /// The number of entries.
    pub(crate) length: usize,
    pub(crate) name: String,
    /// Whether one backward pass gives the derivatives by this tensor for a whole batch. The model check sets it.
    pub(crate) is_batched: bool,
}

/// The slots in the order of the module's fields. A tensor that two fields share has one slot.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub(crate) slots: Vec<Slot>,
}

/// One real tensor of a module. A complex tensor of parameters consists of two of these.
pub(crate) struct ModuleTensor {
    pub(crate) id: ParamId,
    pub(crate) tensor: NamedTensor,
    pub(crate) is_double: bool,
    is_imaginary_part: bool,
    is_frozen: bool,
}

impl Layout {
    pub(crate) fn of(module: &impl Module) -> Self {
        let mut slots: Vec<Slot> = Vec::new();
        // Only a module in training mode shows which parameters are frozen.
        for listed in list_tensors(&module.clone().train()).into_iter().filter(|listed| !listed.is_frozen) {
            match slots.last_mut() {
                Some(slot) if listed.is_imaginary_part => slot.parts.push(listed.id),
                _ => slots.push(Slot {
                    parts: vec![listed.id],
                    length: listed.tensor.values.len(),
                    name: listed.tensor.name.strip_suffix(".re").unwrap_or(&listed.tensor.name).to_owned(),
                    is_batched: false,
                }),
            }
        }
        Self { slots }
    }

    /// The number of real parameters.
    pub(crate) fn length(&self) -> usize {
        self.ranges().last().map_or(0, |range| range.end)
    }

    /// The range of θ that each slot occupies.
    pub(crate) fn ranges(&self) -> Vec<Range<usize>> {
        let range = |start: &mut usize, slot: &Slot| {
            let end = *start + slot.length * slot.parts.len();
            Some(std::mem::replace(start, end)..end)
        };
        self.slots.iter().scan(0, range).collect()
    }

    /// Appends the `tensors` to `flat` in the order of θ, with real and imaginary parts interleaved. A missing tensor
    /// counts as zero.
    pub(crate) fn flatten(&self, tensors: &HashMap<ParamId, Vec<f64>>, flat: &mut Vec<f64>) {
        for slot in &self.slots {
            let start = flat.len();
            let parts = slot.parts.len();
            flat.resize(start + slot.length * parts, 0.0);
            for (part, id) in slot.parts.iter().enumerate() {
                let places = flat[start..].chunks_exact_mut(parts);
                places
                    .zip(tensors.get(id).map_or(&[][..], Vec::as_slice))
                    .for_each(|(place, value)| place[part] = *value);
            }
        }
    }

    /// The inverse of [`flatten`](Self::flatten).
    pub(crate) fn split(&self, mut flat: &[f64]) -> HashMap<ParamId, Vec<f64>> {
        let mut tensors = HashMap::new();
        for slot in &self.slots {
            let values;
            (values, flat) = flat.split_at(slot.length * slot.parts.len());
            for (part, &id) in slot.parts.iter().enumerate() {
                tensors.insert(id, values.iter().skip(part).step_by(slot.parts.len()).copied().collect());
            }
        }
        tensors
    }
}

/// Lists every real tensor of parameters in `module`. A tensor that several fields share is listed once.
pub(crate) fn list_tensors(module: &impl Module) -> Vec<ModuleTensor> {
    #[derive(Default)]
    struct Lister {
        path: Vec<String>,
        in_imaginary_part: bool,
        tensors: Vec<ModuleTensor>,
    }

    impl ModuleVisitor for Lister {
        fn enter_module(&mut self, name: &str, container: &str) {
            self.in_imaginary_part = (name, container) == ("im", "Struct:Weights");
            self.path.push(name.to_owned());
        }

        fn exit_module(&mut self, _: &str, _: &str) {
            self.path.pop();
        }

        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            if self.tensors.iter().all(|listed| listed.id != param.id) {
                let tensor = NamedTensor {
                    name: self.path.join("."),
                    shape: param.dims().to_vec(),
                    values: download(param.val()),
                };
                let is_frozen = !param.is_require_grad();
                self.tensors.push(ModuleTensor {
                    id: param.id,
                    tensor,
                    is_double: param.val().dtype() == DType::F64,
                    is_imaginary_part: self.in_imaginary_part,
                    is_frozen,
                });
            }
        }
    }

    let mut lister = Lister::default();
    module.visit(&mut lister);
    lister.tensors
}

/// Matches `loaded` tensors to the module's tensors by name, and returns the new values of each.
pub(crate) fn match_by_name(
    module_tensors: Vec<ModuleTensor>,
    loaded: &[NamedTensor],
) -> Result<HashMap<ParamId, Vec<f64>>> {
    let mismatch =
        |cause: String| Error::input(cause, "use the ansatz, size and dtype that the state was saved with");
    if let Some(extra) =
        loaded.iter().find(|tensor| module_tensors.iter().all(|listed| listed.tensor.name != tensor.name))
    {
        return Err(mismatch(format!("the model has no tensor `{}`", extra.name)));
    }
    let values = |ModuleTensor { id, tensor: NamedTensor { name, shape, values }, .. }| {
        let loaded = loaded.iter().find(|tensor| tensor.name == name);
        let loaded = loaded.ok_or_else(|| mismatch(format!("the tensor `{name}` is missing")))?;
        if loaded.shape != shape || loaded.values.len() != values.len() {
            let cause =
                format!("the tensor `{name}` has shape {:?}, but the model's has {shape:?}", loaded.shape);
            return Err(mismatch(cause));
        }
        Ok((id, loaded.values.clone()))
    };
    module_tensors.into_iter().map(values).collect()
}

/// The module with new values for the tensors in `values`. They keep their device and precision, unless `options`
/// are given.
pub(crate) fn with_values<M: Module>(
    module: M,
    values: &HashMap<ParamId, Vec<f64>>,
    options: Option<&TensorCreationOptions>,
) -> M {
    struct Setter<'a>(&'a HashMap<ParamId, Vec<f64>>, Option<&'a TensorCreationOptions>);

    impl ModuleMapper for Setter<'_> {
        fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
            match self.0.get(&param.id) {
                Some(values) => param.map(|old| {
                    upload(values.clone(), old.dims(), self.1.cloned().unwrap_or_else(|| like(&old)))
                }),
                None => param,
            }
        }
    }

    module.map(&mut Setter(values, options))
}

/// Makes the parameters of the `slots` the leaves of a new autodiff graph.
pub(crate) fn with_autodiff_leaves<M: Module>(module: M, slots: &[&Slot]) -> M {
    /// Remembers each leaf, because fields that share a tensor must share its leaf. `Any` hides the tensor's rank.
    struct LeafMaker(HashMap<ParamId, Option<Box<dyn Any>>>);

    impl ModuleMapper for LeafMaker {
        fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
            let Some(leaf) = self.0.get_mut(&param.id) else { return param };
            let leaf = leaf.get_or_insert_with(|| Box::new(param.val().autodiff().require_grad()));
            let leaf = leaf.downcast_ref::<Tensor<D>>().cloned();
            param.map(|old| leaf.unwrap_or(old))
        }
    }

    module.map(&mut LeafMaker(slots.iter().flat_map(|slot| &slot.parts).map(|&id| (id, None)).collect()))
}

/// The gradient of each leaf of [`with_autodiff_leaves`] that a backward pass reached.
pub(crate) fn leaf_gradients(module: &impl Module, gradients: &Gradients) -> HashMap<ParamId, Tensor<1>> {
    struct Reader<'a>(&'a Gradients, HashMap<ParamId, Tensor<1>>);

    impl ModuleVisitor for Reader<'_> {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            let gradient = param.val().is_tracked().then(|| param.grad(self.0)).flatten();
            self.1.extend(gradient.map(|gradient| (param.id, gradient.flatten(0, D - 1))));
        }
    }

    let mut reader = Reader(gradients, HashMap::new());
    module.visit(&mut reader);
    reader.1
}
