//! Every documented item that is new since 0.1, with its signature. This only has to compile.

#![allow(dead_code, clippy::all, reason = "nothing here is called")]

use nqs::{burn, nn};
use nqs::burn::module::{Module, Param};
use nqs::burn::tensor::{Bool, Device, Int, Tensor};
use nqs::core::{Amplitude, Basis, Bonds, Complex, Error, Estimate, Filling, Group, Lattice, OccupationOperator,
    OccupationSpace, OccupationSum, Operator, ParticleSpace, Patches, PauliSum, ProductState, Quanta, Result, Space,
    Streams, Symmetry, TimeDependent, WaveFunction};
use nqs::core::spin::SpinSpace;
use nqs::dynamics::{Adaptive, Drift, Evolution, EvolutionOptions, Integrator, Measurement, Mode, Regularizer, Sampling,
    Schedule, SearchOptions, Simulation, Time};
use nqs::exact::{Sector, StateVector};
use nqs::models::{Amplitudes, Ansatz, Backend, Backflow, BackflowConfig, ComplexTensor, Copies, Cusps, Dense,
    DenseConfig, DressedProduct, DressedProductConfig, Dtype, Encoded, Encoding, FermionConfig, MarshallSign, Nature,
    Orbitals, Pairing, Rbm, RbmConfig, Report, SharedAffine, Sharing, Slater, SlaterJastrowConfig, Transformer,
    TransformerConfig, Variational, Weights, WithJastrow};
use nqs::run::{Checkpoint, Context, Each, Event, Evolve, ExactRun, Failure, Fault, Fit, Folder, Header, Measure, Memory,
    Observable, Occupations, Outcome, Overlap, Particles, PlacedTerm, Plan, Position, Registry, Renyi2, Run, RunBuilder,
    Search, Series, Setup, Sink, Spins, Stage, StageRun, Summary, System, Warning, WarningKind};
use nqs::sampling::{BlurKernel, Ensemble, Evaluator, FlipMaskKernel, LevelStep, Move, Moves, SiteSwap, SymmetryMove,
    TermMove, Transfer, TransferKernel};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fmt::{Debug, Display};
use std::ops::{Add, AddAssign, ControlFlow, Mul, Neg, RangeInclusive, Sub};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

// nqs::core
fn amplitude_ln(a: Amplitude) -> Complex { Amplitude::ln(a) }
fn amplitude_traits() where Amplitude: Clone + Copy + Debug + Mul + PartialEq + Send + Sync {}
fn bonds_variants(a: usize, b: usize) -> [Bonds; 4] { [Bonds::Nearest, Bonds::Shell(a), Bonds::Along(b), Bonds::Pairs] }
fn lattice_position(a: &Lattice, b: usize) -> Option<[f64; 3]> { Lattice::position(a, b) }
fn lattice_separation(a: &Lattice, b: usize, c: usize) -> Option<[f64; 3]> { Lattice::separation(a, b, c) }
fn lattice_distances(a: &Lattice, b: usize) -> Vec<f64> { Lattice::distances(a, b) }
fn lattice_patches(a: &Lattice, b: usize) -> Result<Patches> { Lattice::patches(a, b) }
fn patches_count(a: &Patches) -> usize { Patches::count(a) }
fn patches_size(a: &Patches) -> usize { Patches::size(a) }
fn patches_sites(a: &Patches) -> &[usize] { Patches::sites(a) }
fn patches_separations(a: &Patches) -> &[usize] { Patches::separations(a) }
fn patches_separation_count(a: &Patches) -> usize { Patches::separation_count(a) }
fn patches_traits() where Patches: Clone + Debug + Eq + PartialEq + Send + Sync {}
fn filling_from_levels(a: &OccupationSpace, b: &[usize]) -> Result<Filling> { Filling::from_levels(a, b) }
fn filling_pattern(a: &OccupationSpace, b: &str) -> Result<Filling> { Filling::pattern(a, b) }
fn filling_like(a: &OccupationSpace, b: &ProductState) -> Result<Filling> { Filling::like(a, b) }
fn filling_even(a: &OccupationSpace) -> Filling { Filling::even(a) }
fn filling_amplitude(a: &Filling, b: &[u64]) -> Amplitude { Filling::amplitude(a, b) }
fn filling_traits() where Filling: Clone + Debug + PartialEq + Send + Sync {}
fn occupation_space_fermions(a: usize, b: usize) -> Result<OccupationSpace> { OccupationSpace::fermions(a, b) }
fn occupation_space_fermions_with_spin(a: usize, b: usize, c: usize) -> Result<OccupationSpace> { OccupationSpace::fermions_with_spin(a, b, c) }
fn occupation_space_bosons(a: usize, b: Option<usize>, c: Option<usize>) -> Result<OccupationSpace> { OccupationSpace::bosons(a, b, c) }
fn occupation_space_spins(a: usize, b: f64, c: Option<f64>) -> Result<OccupationSpace> { OccupationSpace::spins(a, b, c) }
fn occupation_space_quanta(a: &OccupationSpace) -> Quanta { OccupationSpace::quanta(a) }
fn occupation_space_sites(a: &OccupationSpace) -> usize { OccupationSpace::sites(a) }
fn occupation_space_species(a: &OccupationSpace) -> usize { OccupationSpace::species(a) }
fn occupation_space_modes(a: &OccupationSpace) -> usize { OccupationSpace::modes(a) }
fn occupation_space_top(a: &OccupationSpace) -> usize { OccupationSpace::top(a) }
fn occupation_space_totals(a: &OccupationSpace) -> Option<&[usize]> { OccupationSpace::totals(a) }
fn occupation_space_level(a: &OccupationSpace, b: &[u64], c: usize) -> usize { OccupationSpace::level(a, b, c) }
fn occupation_space_set_level(a: &OccupationSpace, b: &mut [u64], c: usize, d: usize) { OccupationSpace::set_level(a, b, c, d) }
fn occupation_space_traits() where OccupationSpace: Basis + Clone + Debug + Display + Eq + PartialEq + Send + Space + Sync {}
fn quanta_variants() -> [Quanta; 3] { [Quanta::Fermions, Quanta::Bosons, Quanta::Spin] }
fn quanta_traits() where Quanta: Clone + Copy + Debug + Eq + PartialEq + Send + Sync {}
fn occupation_operator_new(a: &OccupationSpace, b: &OccupationSum) -> Result<OccupationOperator> { OccupationOperator::new(a, b) }
fn occupation_operator_is_hermitian(a: &OccupationOperator) -> bool { OccupationOperator::is_hermitian(a) }
fn occupation_operator_traits() where OccupationOperator: Clone + Debug + Operator + Send + Sync {}
fn occupation_sum_on<S: AsRef<[usize]>>(a: &OccupationSpace, b: &str, c: impl IntoIterator<Item = S>) -> Result<OccupationSum> { OccupationSum::on(a, b, c) }
fn occupation_sum_traits() where OccupationSum: Add + AddAssign + Clone + Debug + Default + Mul<f64> + Mul<Complex> + Neg + PartialEq + Send + Sub + Sync {}
fn pauli_sum_traits() where PauliSum: Add + AddAssign + Clone + Debug + Default + Mul + Mul<f64> + Mul<Complex> + Neg + PartialEq + Send + Sub + Sync {}
fn product_state_from_angles(a: impl IntoIterator<Item = [f64; 2]>) -> Result<ProductState> { ProductState::from_angles(a) }
fn product_state_from_spins(a: impl IntoIterator<Item = bool>) -> ProductState { ProductState::from_spins(a) }
fn product_state_neel(a: &Lattice) -> Result<ProductState> { ProductState::neel(a) }
fn product_state_domain_wall(a: &Lattice) -> ProductState { ProductState::domain_wall(a) }
fn product_state_pattern(a: &str, b: usize) -> Result<ProductState> { ProductState::pattern(a, b) }
fn product_state_angles(a: &ProductState) -> &[[f64; 2]] { ProductState::angles(a) }
fn product_state_amplitude(a: &ProductState, b: &[u64]) -> Complex { ProductState::amplitude(a, b) }
fn product_state_traits() where ProductState: Clone + Debug + PartialEq + Send + Sync {}
fn group_acting_on(a: &Group, b: &dyn Space) -> Group { Group::acting_on(a, b) }
fn symmetry_with_momentum(a: &Lattice, b: &[i64]) -> Result<Vec<Symmetry>> { Symmetry::with_momentum(a, b) }
fn symmetry_acting_on(a: &Symmetry, b: &dyn Space) -> Symmetry { Symmetry::acting_on(a, b) }

// nqs::exact
fn sector_new(a: &dyn Space, b: &Group) -> Result<Sector> { Sector::new(a, b) }
fn sector_project(a: &Sector, b: &StateVector) -> Result<StateVector> { Sector::project(a, b) }
fn sector_ground_state(a: &Sector, b: &dyn Operator, c: &StateVector) -> Result<StateVector> { Sector::ground_state(a, b, c) }
fn sector_traits() where Sector: Send + Sync {}
fn state_vector_purity(a: &StateVector, b: &dyn Space, c: &[usize]) -> Result<f64> { StateVector::purity(a, b, c) }

// nqs::sampling
fn flip_mask_kernel_of_pairs<K: BlurKernel>(a: &SpinSpace, b: f64, c: f64, d: impl FnOnce(f64) -> Result<K>) -> Result<FlipMaskKernel<K>> { FlipMaskKernel::of_pairs(a, b, c, d) }
fn transfer_kernel_new<K: BlurKernel>(a: &OccupationSpace, b: f64, c: f64, d: impl FnOnce(f64) -> Result<K>) -> Result<TransferKernel<K>> { TransferKernel::new(a, b, c, d) }
fn transfer_kernel_is_blur_kernel<K: BlurKernel>(a: TransferKernel<K>) -> impl BlurKernel { a }
fn symmetry_move_traits() where SymmetryMove: Clone + Debug + Move + Send + Sync {}
fn level_step_traits() where LevelStep: Clone + Debug + Move + Send + Sync {}
fn site_swap_new(a: &OccupationSpace, b: &Lattice) -> SiteSwap { SiteSwap::new(a, b) }
fn site_swap_traits() where SiteSwap: Clone + Debug + Move + Send + Sync {}
fn term_move_traits() where TermMove: Clone + Copy + Debug + Default + Move + Send + Sync {}
fn transfer_traits() where Transfer: Clone + Debug + Move + Send + Sync {}

// nqs::models
fn nn_multi_head_attention_config_new(a: usize, b: usize) -> nn::attention::MultiHeadAttentionConfig { nn::attention::MultiHeadAttentionConfig::new(a, b) }
fn nn_multi_head_attention_config_with_dropout(a: nn::attention::MultiHeadAttentionConfig, b: f64) -> nn::attention::MultiHeadAttentionConfig { nn::attention::MultiHeadAttentionConfig::with_dropout(a, b) }
fn nn_multi_head_attention_config_with_min_float(a: nn::attention::MultiHeadAttentionConfig, b: f64) -> nn::attention::MultiHeadAttentionConfig { nn::attention::MultiHeadAttentionConfig::with_min_float(a, b) }
fn nn_multi_head_attention_config_with_quiet_softmax(a: nn::attention::MultiHeadAttentionConfig, b: bool) -> nn::attention::MultiHeadAttentionConfig { nn::attention::MultiHeadAttentionConfig::with_quiet_softmax(a, b) }
fn nn_multi_head_attention_config_with_initializer(a: nn::attention::MultiHeadAttentionConfig, b: burn::nn::Initializer) -> nn::attention::MultiHeadAttentionConfig { nn::attention::MultiHeadAttentionConfig::with_initializer(a, b) }
fn nn_multi_head_attention_config_with_key_bias(a: nn::attention::MultiHeadAttentionConfig, b: bool) -> nn::attention::MultiHeadAttentionConfig { nn::attention::MultiHeadAttentionConfig::with_key_bias(a, b) }
fn nn_multi_head_attention_config_with_value_bias(a: nn::attention::MultiHeadAttentionConfig, b: bool) -> nn::attention::MultiHeadAttentionConfig { nn::attention::MultiHeadAttentionConfig::with_value_bias(a, b) }
fn nn_multi_head_attention_config_with_query_bias(a: nn::attention::MultiHeadAttentionConfig, b: bool) -> nn::attention::MultiHeadAttentionConfig { nn::attention::MultiHeadAttentionConfig::with_query_bias(a, b) }
fn nn_multi_head_attention_config_with_output_bias(a: nn::attention::MultiHeadAttentionConfig, b: bool) -> nn::attention::MultiHeadAttentionConfig { nn::attention::MultiHeadAttentionConfig::with_output_bias(a, b) }
fn nn_multi_head_attention_config_init(a: &nn::attention::MultiHeadAttentionConfig, b: &Device) -> nn::attention::MultiHeadAttention { nn::attention::MultiHeadAttentionConfig::init(a, b) }
fn nn_multi_head_attention_config_traits() where nn::attention::MultiHeadAttentionConfig: Clone + Debug + Send + Serialize + Sync {}
fn nn_multi_head_attention_fields(a: nn::attention::MultiHeadAttention) -> (nn::Linear, nn::Linear, nn::Linear, nn::Linear) { (a.query, a.key, a.value, a.output) }
fn nn_multi_head_attention_forward(a: &nn::attention::MultiHeadAttention, b: nn::attention::MhaInput) -> nn::attention::MhaOutput { nn::attention::MultiHeadAttention::forward(a, b) }
fn nn_multi_head_attention_traits() where nn::attention::MultiHeadAttention: Clone + Debug + Display + From<burn::nn::attention::MultiHeadAttention> + Module + Send + Sync {}
fn nn_mha_input_new(a: Tensor<3>, b: Tensor<3>, c: Tensor<3>) -> nn::attention::MhaInput { nn::attention::MhaInput::new(a, b, c) }
fn nn_mha_input_self_attn(a: Tensor<3>) -> nn::attention::MhaInput { nn::attention::MhaInput::self_attn(a) }
fn nn_mha_input_mask_pad(a: nn::attention::MhaInput, b: Tensor<2, Bool>) -> nn::attention::MhaInput { nn::attention::MhaInput::mask_pad(a, b) }
fn nn_mha_input_mask_attn(a: nn::attention::MhaInput, b: Tensor<3, Bool>) -> nn::attention::MhaInput { nn::attention::MhaInput::mask_attn(a, b) }
fn nn_mha_input_traits() where nn::attention::MhaInput: Clone + Debug + Send + Sync {}
fn models_nn_attention_attend(a: Tensor<4>, b: Tensor<3>) -> Tensor<3> { nn::attention::attend(a, b) }
fn nn_conv1d_config_new(a: usize, b: usize, c: usize) -> nn::conv::Conv1dConfig { nn::conv::Conv1dConfig::new(a, b, c) }
fn nn_conv1d_config_with_stride(a: nn::conv::Conv1dConfig, b: usize) -> nn::conv::Conv1dConfig { nn::conv::Conv1dConfig::with_stride(a, b) }
fn nn_conv1d_config_with_dilation(a: nn::conv::Conv1dConfig, b: usize) -> nn::conv::Conv1dConfig { nn::conv::Conv1dConfig::with_dilation(a, b) }
fn nn_conv1d_config_with_groups(a: nn::conv::Conv1dConfig, b: usize) -> nn::conv::Conv1dConfig { nn::conv::Conv1dConfig::with_groups(a, b) }
fn nn_conv1d_config_with_padding(a: nn::conv::Conv1dConfig, b: burn::nn::PaddingConfig1d) -> nn::conv::Conv1dConfig { nn::conv::Conv1dConfig::with_padding(a, b) }
fn nn_conv1d_config_with_bias(a: nn::conv::Conv1dConfig, b: bool) -> nn::conv::Conv1dConfig { nn::conv::Conv1dConfig::with_bias(a, b) }
fn nn_conv1d_config_with_initializer(a: nn::conv::Conv1dConfig, b: burn::nn::Initializer) -> nn::conv::Conv1dConfig { nn::conv::Conv1dConfig::with_initializer(a, b) }
fn nn_conv1d_config_init(a: &nn::conv::Conv1dConfig, b: &Device) -> nn::conv::Conv1d { nn::conv::Conv1dConfig::init(a, b) }
fn nn_conv1d_config_traits() where nn::conv::Conv1dConfig: Clone + Debug + Send + Serialize + Sync {}
fn nn_conv1d_fields(a: nn::conv::Conv1d) -> (Param<Tensor<3>>, Option<Param<Tensor<1>>>) { (a.weight, a.bias) }
fn nn_conv1d_forward(a: &nn::conv::Conv1d, b: Tensor<3>) -> Tensor<3> { nn::conv::Conv1d::forward(a, b) }
fn nn_conv1d_traits() where nn::conv::Conv1d: Clone + Debug + Display + Module + Send + Sync {}
fn nn_conv2d_config_new(a: [usize; 2], b: [usize; 2]) -> nn::conv::Conv2dConfig { nn::conv::Conv2dConfig::new(a, b) }
fn nn_conv2d_config_with_stride(a: nn::conv::Conv2dConfig, b: [usize; 2]) -> nn::conv::Conv2dConfig { nn::conv::Conv2dConfig::with_stride(a, b) }
fn nn_conv2d_config_with_dilation(a: nn::conv::Conv2dConfig, b: [usize; 2]) -> nn::conv::Conv2dConfig { nn::conv::Conv2dConfig::with_dilation(a, b) }
fn nn_conv2d_config_with_groups(a: nn::conv::Conv2dConfig, b: usize) -> nn::conv::Conv2dConfig { nn::conv::Conv2dConfig::with_groups(a, b) }
fn nn_conv2d_config_with_padding(a: nn::conv::Conv2dConfig, b: burn::nn::PaddingConfig2d) -> nn::conv::Conv2dConfig { nn::conv::Conv2dConfig::with_padding(a, b) }
fn nn_conv2d_config_with_bias(a: nn::conv::Conv2dConfig, b: bool) -> nn::conv::Conv2dConfig { nn::conv::Conv2dConfig::with_bias(a, b) }
fn nn_conv2d_config_with_initializer(a: nn::conv::Conv2dConfig, b: burn::nn::Initializer) -> nn::conv::Conv2dConfig { nn::conv::Conv2dConfig::with_initializer(a, b) }
fn nn_conv2d_config_init(a: &nn::conv::Conv2dConfig, b: &Device) -> nn::conv::Conv2d { nn::conv::Conv2dConfig::init(a, b) }
fn nn_conv2d_config_traits() where nn::conv::Conv2dConfig: Clone + Debug + Send + Serialize + Sync {}
fn nn_conv2d_fields(a: nn::conv::Conv2d) -> (Param<Tensor<4>>, Option<Param<Tensor<1>>>) { (a.weight, a.bias) }
fn nn_conv2d_forward(a: &nn::conv::Conv2d, b: Tensor<4>) -> Tensor<4> { nn::conv::Conv2d::forward(a, b) }
fn nn_conv2d_traits() where nn::conv::Conv2d: Clone + Debug + Display + Module + Send + Sync {}
fn nn_position_wise_feed_forward_config_new(a: usize, b: usize) -> nn::transformer::PositionWiseFeedForwardConfig { nn::transformer::PositionWiseFeedForwardConfig::new(a, b) }
fn nn_position_wise_feed_forward_config_with_dropout(a: nn::transformer::PositionWiseFeedForwardConfig, b: f64) -> nn::transformer::PositionWiseFeedForwardConfig { nn::transformer::PositionWiseFeedForwardConfig::with_dropout(a, b) }
fn nn_position_wise_feed_forward_config_with_initializer(a: nn::transformer::PositionWiseFeedForwardConfig, b: burn::nn::Initializer) -> nn::transformer::PositionWiseFeedForwardConfig { nn::transformer::PositionWiseFeedForwardConfig::with_initializer(a, b) }
fn nn_position_wise_feed_forward_config_with_activation(a: nn::transformer::PositionWiseFeedForwardConfig, b: burn::nn::activation::ActivationConfig) -> nn::transformer::PositionWiseFeedForwardConfig { nn::transformer::PositionWiseFeedForwardConfig::with_activation(a, b) }
fn nn_position_wise_feed_forward_config_init(a: &nn::transformer::PositionWiseFeedForwardConfig, b: &Device) -> nn::transformer::PositionWiseFeedForward { nn::transformer::PositionWiseFeedForwardConfig::init(a, b) }
fn nn_position_wise_feed_forward_config_traits() where nn::transformer::PositionWiseFeedForwardConfig: Clone + Debug + Send + Serialize + Sync {}
fn nn_position_wise_feed_forward_fields(a: nn::transformer::PositionWiseFeedForward) -> (nn::Linear, nn::Linear) { (a.linear_inner, a.linear_outer) }
fn nn_position_wise_feed_forward_forward<const D: usize>(a: &nn::transformer::PositionWiseFeedForward, b: Tensor<D>) -> Tensor<D> { nn::transformer::PositionWiseFeedForward::forward(a, b) }
fn nn_position_wise_feed_forward_traits() where nn::transformer::PositionWiseFeedForward: Clone + Debug + Display + From<burn::nn::transformer::PositionWiseFeedForward> + Module + Send + Sync {}
fn nn_transformer_encoder_config_new(a: usize, b: usize, c: usize, d: usize) -> nn::transformer::TransformerEncoderConfig { nn::transformer::TransformerEncoderConfig::new(a, b, c, d) }
fn nn_transformer_encoder_config_with_dropout(a: nn::transformer::TransformerEncoderConfig, b: f64) -> nn::transformer::TransformerEncoderConfig { nn::transformer::TransformerEncoderConfig::with_dropout(a, b) }
fn nn_transformer_encoder_config_with_norm_first(a: nn::transformer::TransformerEncoderConfig, b: bool) -> nn::transformer::TransformerEncoderConfig { nn::transformer::TransformerEncoderConfig::with_norm_first(a, b) }
fn nn_transformer_encoder_config_with_quiet_softmax(a: nn::transformer::TransformerEncoderConfig, b: bool) -> nn::transformer::TransformerEncoderConfig { nn::transformer::TransformerEncoderConfig::with_quiet_softmax(a, b) }
fn nn_transformer_encoder_config_with_initializer(a: nn::transformer::TransformerEncoderConfig, b: burn::nn::Initializer) -> nn::transformer::TransformerEncoderConfig { nn::transformer::TransformerEncoderConfig::with_initializer(a, b) }
fn nn_transformer_encoder_config_with_activation(a: nn::transformer::TransformerEncoderConfig, b: burn::nn::activation::ActivationConfig) -> nn::transformer::TransformerEncoderConfig { nn::transformer::TransformerEncoderConfig::with_activation(a, b) }
fn nn_transformer_encoder_config_with_layer_norm_eps(a: nn::transformer::TransformerEncoderConfig, b: f64) -> nn::transformer::TransformerEncoderConfig { nn::transformer::TransformerEncoderConfig::with_layer_norm_eps(a, b) }
fn nn_transformer_encoder_config_init(a: &nn::transformer::TransformerEncoderConfig, b: &Device) -> nn::transformer::TransformerEncoder { nn::transformer::TransformerEncoderConfig::init(a, b) }
fn nn_transformer_encoder_config_traits() where nn::transformer::TransformerEncoderConfig: Clone + Debug + Send + Serialize + Sync {}
fn nn_transformer_encoder_forward(a: &nn::transformer::TransformerEncoder, b: nn::transformer::TransformerEncoderInput) -> Tensor<3> { nn::transformer::TransformerEncoder::forward(a, b) }
fn nn_transformer_encoder_traits() where nn::transformer::TransformerEncoder: Clone + Debug + Display + Module + Send + Sync {}
fn nn_transformer_encoder_input_new(a: Tensor<3>) -> nn::transformer::TransformerEncoderInput { nn::transformer::TransformerEncoderInput::new(a) }
fn nn_transformer_encoder_input_mask_pad(a: nn::transformer::TransformerEncoderInput, b: Tensor<2, Bool>) -> nn::transformer::TransformerEncoderInput { nn::transformer::TransformerEncoderInput::mask_pad(a, b) }
fn nn_transformer_encoder_input_mask_attn(a: nn::transformer::TransformerEncoderInput, b: Tensor<3, Bool>) -> nn::transformer::TransformerEncoderInput { nn::transformer::TransformerEncoderInput::mask_attn(a, b) }
fn nn_transformer_encoder_input_traits() where nn::transformer::TransformerEncoderInput: Debug + Send + Sync {}
fn nn_embedding_fields(a: nn::Embedding) -> (Param<Tensor<2>>,) { (a.weight,) }
fn nn_embedding_literal(a: nn::Embedding) -> nn::Embedding { nn::Embedding { weight: a.weight } }
fn nn_embedding_forward(a: &nn::Embedding, b: Tensor<2, Int>) -> Tensor<3> { nn::Embedding::forward(a, b) }
fn nn_embedding_traits() where nn::Embedding: Clone + Debug + Display + Module + Send + Sync {}
fn nn_embedding_config_new(a: usize, b: usize) -> nn::EmbeddingConfig { nn::EmbeddingConfig::new(a, b) }
fn nn_embedding_config_with_initializer(a: nn::EmbeddingConfig, b: burn::nn::Initializer) -> nn::EmbeddingConfig { nn::EmbeddingConfig::with_initializer(a, b) }
fn nn_embedding_config_init(a: &nn::EmbeddingConfig, b: &Device) -> nn::Embedding { nn::EmbeddingConfig::init(a, b) }
fn nn_embedding_config_traits() where nn::EmbeddingConfig: Clone + Debug + Send + Serialize + Sync {}
fn nn_layer_norm_fields(a: nn::LayerNorm) -> (Param<Tensor<1>>, Option<Param<Tensor<1>>>) { (a.gamma, a.beta) }
fn nn_layer_norm_forward<const D: usize>(a: &nn::LayerNorm, b: Tensor<D>) -> Tensor<D> { nn::LayerNorm::forward(a, b) }
fn nn_layer_norm_traits() where nn::LayerNorm: Clone + Debug + Display + Module + Send + Sync {}
fn nn_layer_norm_config_new(a: usize) -> nn::LayerNormConfig { nn::LayerNormConfig::new(a) }
fn nn_layer_norm_config_with_epsilon(a: nn::LayerNormConfig, b: f64) -> nn::LayerNormConfig { nn::LayerNormConfig::with_epsilon(a, b) }
fn nn_layer_norm_config_with_bias(a: nn::LayerNormConfig, b: bool) -> nn::LayerNormConfig { nn::LayerNormConfig::with_bias(a, b) }
fn nn_layer_norm_config_init(a: &nn::LayerNormConfig, b: &Device) -> nn::LayerNorm { nn::LayerNormConfig::init(a, b) }
fn nn_layer_norm_config_traits() where nn::LayerNormConfig: Clone + Debug + Send + Serialize + Sync {}
fn nn_linear_fields(a: nn::Linear) -> (Param<Tensor<2>>, Option<Param<Tensor<1>>>) { (a.weight, a.bias) }
fn nn_linear_literal(a: nn::Linear) -> nn::Linear { nn::Linear { weight: a.weight, bias: a.bias } }
fn nn_linear_forward<const D: usize>(a: &nn::Linear, b: Tensor<D>) -> Tensor<D> { nn::Linear::forward(a, b) }
fn nn_linear_traits() where nn::Linear: Clone + Debug + Display + From<burn::nn::Linear> + Module + Send + Sync {}
fn nn_linear_config_new(a: usize, b: usize) -> nn::LinearConfig { nn::LinearConfig::new(a, b) }
fn nn_linear_config_with_bias(a: nn::LinearConfig, b: bool) -> nn::LinearConfig { nn::LinearConfig::with_bias(a, b) }
fn nn_linear_config_with_initializer(a: nn::LinearConfig, b: burn::nn::Initializer) -> nn::LinearConfig { nn::LinearConfig::with_initializer(a, b) }
fn nn_linear_config_with_layout(a: nn::LinearConfig, b: burn::nn::LinearLayout) -> nn::LinearConfig { nn::LinearConfig::with_layout(a, b) }
fn nn_linear_config_init(a: &nn::LinearConfig, b: &Device) -> nn::Linear { nn::LinearConfig::init(a, b) }
fn nn_linear_config_traits() where nn::LinearConfig: Clone + Debug + Send + Serialize + Sync {}
fn report_fields(a: Report) -> (Nature, bool, bool, bool, Vec<String>, Vec<String>) { (a.nature, a.has_batched_jacobian, a.has_fast_path, a.has_direct_samples, a.idle_tensors, a.slow_tensors) }
fn copies_new<A: Ansatz>(a: Vec<A>, b: Dtype, c: &Device) -> Result<Copies<A>> { Copies::new(a, b, c) }
fn copies_is_ansatz<A: Ansatz>(a: Copies<A>) -> impl Ansatz { a }
fn encoded_is_ansatz<A: Ansatz>(a: Encoded<A>) -> impl Ansatz { a }
fn encoding_wrap<A: Ansatz>(a: &Encoding, b: A, c: &Device) -> Encoded<A> { Encoding::wrap(a, b, c) }
fn encoding_stacked(a: &OccupationSpace, b: &Filling) -> Encoding { Encoding::stacked(a, b) }
fn encoding_spins(a: &Encoding, b: &Lattice) -> Result<(SpinSpace, Lattice)> { Encoding::spins(a, b) }
fn encoding_traits() where Encoding: Clone + Debug + Send + Sync {}
fn complex_tensor_sum_log_cosh<const D: usize>(a: ComplexTensor<D>) -> ComplexTensor<1> { ComplexTensor::sum_log_cosh(a) }
fn models_sum_positions(a: Tensor<3>) -> Tensor<3> { nqs::models::sum_positions(a) }
fn dense_config_init_from(a: &DenseConfig, b: &ProductState, c: &SpinSpace, d: Streams, e: &Device) -> Result<Dense> { DenseConfig::init_from(a, b, c, d, e) }
fn dense_config_init_filled(a: &DenseConfig, b: &Filling, c: &OccupationSpace, d: Streams, e: &Device) -> Result<Dense> { DenseConfig::init_filled(a, b, c, d, e) }
fn dressed_product_traits() where DressedProduct: Ansatz + Clone + Debug + Display + Module + Send + Sync {}
fn dressed_product_config_fields(a: DressedProductConfig) -> (Option<usize>, bool, Dtype, f64) { (a.copies, a.translation_invariant, a.dtype, a.noise) }
fn dressed_product_config_init(a: &DressedProductConfig, b: &ProductState, c: (&SpinSpace, &Lattice), d: &[&dyn Operator], e: Streams, f: &Device) -> Result<DressedProduct> { DressedProductConfig::init(a, b, c, d, e, f) }
fn dressed_product_config_traits() where DressedProductConfig: Clone + Debug + Default + PartialEq + Send + Sync {}
fn backflow_traits() where Backflow: Ansatz + Clone + Debug + Display + Module + Send + Sync {}
fn backflow_config_fields(a: BackflowConfig) -> (FermionConfig, usize, usize) { (a.fermions, a.channels, a.blocks) }
fn backflow_config_init(a: &BackflowConfig, b: &Orbitals, c: &Lattice, d: Streams, e: &Device) -> Result<WithJastrow<Backflow>> { BackflowConfig::init(a, b, c, d, e) }
fn backflow_config_traits() where BackflowConfig: Clone + Debug + Default + PartialEq + Send + Sync {}
fn fermion_config_fields(a: FermionConfig) -> (bool, Dtype, f64, f64, f64) { (a.translation_invariant, a.dtype, a.noise, a.jastrow_noise, a.jastrow_scale) }
fn fermion_config_slater_jastrow(a: &FermionConfig, b: &Orbitals, c: &Lattice, d: Streams, e: &Device) -> Result<WithJastrow<Slater>> { FermionConfig::slater_jastrow(a, b, c, d, e) }
fn fermion_config_pfaffian(a: &FermionConfig, b: &Orbitals, c: &Lattice, d: Streams, e: &Device) -> Result<WithJastrow<Pairing>> { FermionConfig::pfaffian(a, b, c, d, e) }
fn fermion_config_traits() where FermionConfig: Clone + Debug + Default + PartialEq + Send + Sync {}
fn orbitals_mean_field(a: &OccupationOperator, b: Streams) -> Result<Orbitals> { Orbitals::mean_field(a, b) }
fn orbitals_localized(a: &OccupationSpace, b: &Filling) -> Result<Orbitals> { Orbitals::localized(a, b) }
fn orbitals_with_noise(a: &Orbitals, b: f64, c: Dtype, d: Streams) -> Orbitals { Orbitals::with_noise(a, b, c, d) }
fn orbitals_traits() where Orbitals: Clone + Debug + Send + Sync {}
fn pairing_traits() where Pairing: Ansatz + Clone + Debug + Display + Module + Send + Sync {}
fn slater_new(a: &Orbitals, b: Dtype, c: &Device) -> Result<Slater> { Slater::new(a, b, c) }
fn slater_entries(a: &Slater) -> usize { Slater::entries(a) }
fn slater_shifted(a: &Slater, b: Tensor<2>, c: impl Into<ComplexTensor<2>>) -> Amplitudes { Slater::shifted(a, b, c) }
fn slater_traits() where Slater: Ansatz + Clone + Debug + Display + Module + Send + Sync {}
fn models_layer_norm_forward<const D: usize>(a: &nqs::models::LayerNorm, b: impl Into<ComplexTensor<D>>) -> ComplexTensor<D> { nqs::models::LayerNorm::forward(a, b) }
fn models_layer_norm_traits() where nqs::models::LayerNorm: Clone + Debug + Display + Module + Send + Sync {}
fn shared_affine_quadratic(a: &SharedAffine, b: Tensor<2>) -> ComplexTensor<1> { SharedAffine::quadratic(a, b) }
fn marshall_sign_in_space(a: &Lattice, b: &dyn Space) -> Result<MarshallSign> { MarshallSign::in_space(a, b) }
fn marshall_sign_traits() where MarshallSign: Clone + Debug + Eq + PartialEq + Send + Sync {}
fn transformer_traits() where Transformer: Ansatz + Clone + Debug + Display + Module + Send + Sync {}
fn transformer_config_fields(a: TransformerConfig) -> (usize, usize, usize, Option<usize>, Dtype, f64) { (a.channels, a.heads, a.blocks, a.patch, a.dtype, a.noise) }
fn transformer_config_default_patch(a: &Lattice) -> usize { TransformerConfig::default_patch(a) }
fn transformer_config_init(a: &TransformerConfig, b: &Lattice, c: Streams, d: &Device) -> Result<Transformer> { TransformerConfig::init(a, b, c, d) }
fn transformer_config_traits() where TransformerConfig: Clone + Debug + Default + PartialEq + Send + Sync {}
fn rbm_config_init_from(a: &RbmConfig, b: &ProductState, c: &SpinSpace, d: Streams, e: &Device) -> Result<Rbm> { RbmConfig::init_from(a, b, c, d, e) }
fn slater_jastrow_config_fields(a: SlaterJastrowConfig) -> (Dtype, f64, [f64; 3], usize, Cusps, f64) { (a.dtype, a.length, a.aspect, a.extra_shells, a.cusps, a.noise) }
fn weights_spread(a: &Weights<1>, b: &Sharing, c: usize) -> ComplexTensor<2> { Weights::spread(a, b, c) }

// nqs::dynamics
fn evolution_shift(a: &Evolution) -> Option<f64> { Evolution::shift(a) }
fn evolution_options_fields(a: EvolutionOptions) -> (Time, Integrator, Regularizer, bool) { (a.time, a.integrator, a.regularizer, a.adapts_shift) }
fn integrator_variants(a: f64, b: f64, c: f64, d: Adaptive, e: Adaptive, f: Adaptive) -> [Integrator; 6] { [Integrator::Euler(a), Integrator::Heun(b), Integrator::Rk4(c), Integrator::Rk23(d), Integrator::Rk45(e), Integrator::ResampledRk23(f)] }
fn schedule_variants(a: f64, b: f64, c: f64, d: f64, e: f64, f: f64, g: f64, h: f64) -> [Schedule; 5] { [Schedule::Constant(a), Schedule::Linear(b, c), Schedule::Exponential(d, e), Schedule::Cosine(f, g), Schedule::Adaptive(h)] }
fn simulation_set_blur_repeats(a: &mut Simulation, b: usize) { Simulation::set_blur_repeats(a, b) }

// nqs::run
fn context_system<'s>(a: &'s Context<'_>) -> &'s dyn System { Context::system(a) }
fn context_occupations<'s>(a: &'s Context<'_>) -> Result<&'s OccupationSpace> { Context::occupations(a) }
fn context_orbitals(a: &Context<'_>) -> Result<Orbitals> { Context::orbitals(a) }
fn failure_input(a: impl Into<String>, b: impl Into<String>) -> Failure { Failure::input(a, b) }
fn failure_run(a: impl Into<String>, b: impl Into<String>) -> Failure { Failure::run(a, b) }
fn failure_is_interruption(a: &Failure) -> bool { Failure::is_interruption(a) }
fn failure_traits() where Failure: Clone + Debug + Display + From<Error> + From<Fault> + Send + Sync + std::error::Error {}
fn fault_new(a: impl Into<String>, b: impl Into<String>, c: impl Into<String>) -> Fault { Fault::new(a, b, c) }
fn fault_traits() where Fault: Debug + From<Error> + From<Fault> + Send + Sync {}
fn each_new<O: Observable + 'static>(a: impl IntoIterator<Item = O>) -> Each { Each::new(a) }
fn each_traits() where Each: Observable + Send + Sync {}
fn observable_estimate<T: Observable>(a: &T, b: &Ensemble, c: &mut Evaluator<'_>, d: f64) -> Result<Vec<Estimate>> { T::estimate(a, b, c, d) }
fn observable_exact<T: Observable>(a: &T, b: &StateVector, c: f64) -> Result<Vec<f64>> { T::exact(a, b, c) }
fn observable_columns<T: Observable>(a: &T, b: &str) -> Vec<String> { T::columns(a, b) }
fn observable_size<T: Observable>(a: &T) -> Option<f64> { T::size(a) }
fn observable_width<T: Observable>(a: &T) -> f64 { T::width(a) }
fn observable_averaged_sites<T: Observable>(a: &T) -> f64 { T::averaged_sites(a) }
#[derive(Clone, Debug)] struct OwnObservable {}
impl Observable for OwnObservable {
    fn estimate(&self, _: &Ensemble, _: &mut Evaluator<'_>, _: f64) -> Result<Vec<Estimate>> { unreachable!() }
    fn exact(&self, _: &StateVector, _: f64) -> Result<Vec<f64>> { unreachable!() }
}
fn overlap_with_start() -> Overlap { Overlap::with_start() }
fn overlap_with(a: impl Into<Box<dyn Variational>>) -> Overlap { Overlap::with(a) }
fn overlap_traits() where Overlap: Observable + Send + Sync {}
fn renyi2_new(a: &(impl Space + Clone + 'static), b: impl IntoIterator<Item = usize>) -> Result<Renyi2> { Renyi2::new(a, b) }
fn renyi2_traits() where Renyi2: Observable + Send + Sync {}
fn checkpoint_rows(a: &Checkpoint) -> usize { Checkpoint::rows(a) }
fn checkpoint_to_bytes(a: &Checkpoint) -> std::result::Result<Vec<u8>, Box<dyn std::error::Error + Send + Sync>> { Checkpoint::to_bytes(a) }
fn checkpoint_from_bytes(a: &[u8]) -> std::result::Result<Checkpoint, Failure> { Checkpoint::from_bytes(a) }
fn checkpoint_read(a: impl AsRef<Path>) -> std::result::Result<Option<Checkpoint>, Failure> { Checkpoint::read(a) }
fn checkpoint_traits() where Checkpoint: Clone + Send + Sync {}
fn folder_new(a: impl Into<PathBuf>) -> Folder { Folder::new(a) }
fn folder_replacing(a: Folder, b: bool, c: Vec<PathBuf>) -> Folder { Folder::replacing(a, b, c) }
fn folder_traits() where Folder: Default + Send + Sink + Sync {}
fn header_fields<'a>(a: Header<'a>) -> (&'a [String], Option<&'a str>, bool, Option<&'a Checkpoint>, &'a Summary) { (a.columns, a.run_file, a.has_spectrum, a.resumed, a.summary) }
fn memory_fields(a: Memory) -> (Vec<nqs::run::Row>, Option<Checkpoint>, Option<Summary>) { (a.rows, a.checkpoint, a.summary) }
fn memory_series(a: &Memory) -> Series { Memory::series(a) }
fn memory_traits() where Memory: Clone + Default + Send + Sink + Sync {}
fn position_fields(a: Position) -> (usize, usize, f64) { (a.stage, a.step, a.time) }
fn position_traits() where Position: Clone + Debug + Default + Send + Serialize + Sync {}
fn sink_row<T: Sink>(a: &mut T, b: &nqs::run::Row) -> std::result::Result<(), Failure> { T::row(a, b) }
fn sink_begin<T: Sink>(a: &mut T, b: &Header<'_>) -> std::result::Result<(), Failure> { T::begin(a, b) }
fn sink_warning<T: Sink>(a: &mut T, b: &Warning) { T::warning(a, b) }
fn sink_checkpoint<T: Sink>(a: &mut T, b: &Checkpoint, c: &Summary, d: bool) -> std::result::Result<(), Failure> { T::checkpoint(a, b, c, d) }
fn sink_finish<T: Sink>(a: &mut T, b: &Summary) -> std::result::Result<(), Failure> { T::finish(a, b) }
#[derive(Clone, Debug)] struct OwnSink {}
impl Sink for OwnSink {
    fn row(&mut self, _: &nqs::run::Row) -> std::result::Result<(), Failure> { unreachable!() }
}
fn summary_trusted_until(a: &Summary) -> &[Option<f64>] { Summary::trusted_until(a) }
fn summary_converged(a: &Summary) -> &[Option<bool>] { Summary::converged(a) }
fn registry_stage<S: Stage + Serialize + DeserializeOwned>(a: Registry, b: &str) -> Registry { Registry::stage::<S>(a, b) }
fn registry_system<Keys: Serialize + DeserializeOwned, S: System>(a: Registry, b: &str, c: impl Fn(&Keys, &Lattice) -> Result<S> + Send + Sync + 'static) -> Registry { Registry::system(a, b, c) }
fn registry_observable<Keys: Serialize + DeserializeOwned, O: Observable + 'static>(a: Registry, b: &str, c: impl Fn(&Keys, &dyn System) -> Result<O> + Send + Sync + 'static) -> Registry { Registry::observable(a, b, c) }
fn run_row_fields(a: nqs::run::Row) -> (usize, usize, Option<f64>, Measurement, Arc<[String]>, Option<Drift>, Option<f64>, Vec<Mode>, Vec<(String, f64)>) { (a.stage, a.step, a.time, a.measurement, a.observables, a.drift, a.v_score, a.spectrum, a.diagnostics) }
fn run_row_cells(a: &nqs::run::Row, b: &[String]) -> Vec<Option<f64>> { nqs::run::Row::cells(a, b) }
fn run_row_traits() where nqs::run::Row: Clone + Debug + Send + Sync {}
fn outcome_fields(a: Outcome) -> (Summary, Simulation) { (a.summary, a.simulation) }
fn outcome_traits() where Outcome: Send + Sync {}
fn run_builder(a: impl System) -> RunBuilder { Run::builder(a) }
fn run_exact(a: &Run, b: &dyn WaveFunction, c: &mut dyn Sink, d: impl FnMut(Event<'_>) -> ControlFlow<()>) -> std::result::Result<Summary, Failure> { Run::exact(a, b, c, d) }
fn run_solve(a: &Run, b: impl Into<Box<dyn Variational>>, c: &mut dyn Sink, d: impl FnMut(Event<'_>) -> ControlFlow<()>) -> std::result::Result<Outcome, Failure> { Run::solve(a, b, c, d) }
fn run_resume(a: &Run, b: impl Into<Box<dyn Variational>>, c: &Checkpoint, d: &mut dyn Sink, e: impl FnMut(Event<'_>) -> ControlFlow<()>) -> std::result::Result<Outcome, Failure> { Run::resume(a, b, c, d, e) }
fn run_traits() where Run: Send + Sync {}
fn run_builder_stage<S: Stage>(a: RunBuilder, b: S, c: impl Into<TimeDependent>) -> RunBuilder { RunBuilder::stage(a, b, c) }
fn run_builder_observe(a: RunBuilder, b: &str, c: impl Observable + 'static) -> RunBuilder { RunBuilder::observe(a, b, c) }
fn run_builder_samples(a: RunBuilder, b: usize) -> RunBuilder { RunBuilder::samples(a, b) }
fn run_builder_sampling(a: RunBuilder, b: Sampling) -> RunBuilder { RunBuilder::sampling(a, b) }
fn run_builder_kernel(a: RunBuilder, b: impl BlurKernel + 'static) -> RunBuilder { RunBuilder::kernel(a, b) }
fn run_builder_blur_repeats(a: RunBuilder, b: usize) -> RunBuilder { RunBuilder::blur_repeats(a, b) }
fn run_builder_seed(a: RunBuilder, b: u64) -> RunBuilder { RunBuilder::seed(a, b) }
fn run_builder_build(a: RunBuilder) -> std::result::Result<Run, Failure> { RunBuilder::build(a) }
fn run_builder_traits() where RunBuilder: Send + Sync {}
fn plan_read(a: impl AsRef<Path>, b: &[String], c: &Registry) -> std::result::Result<Plan, Failure> { Plan::read(a, b, c) }
fn plan_parse(a: &str, b: &[u8], c: &[String], d: &Registry) -> std::result::Result<Plan, Failure> { Plan::parse(a, b, c, d) }
fn plan_text(a: &Plan) -> &str { Plan::text(a) }
fn plan_notes(a: &Plan) -> &[String] { Plan::notes(a) }
fn plan_inputs(a: &Plan) -> Vec<PathBuf> { Plan::inputs(a) }
fn plan_solve(a: &Plan, b: Backend, c: &mut dyn Sink, d: impl FnMut(Event<'_>) -> ControlFlow<()>) -> std::result::Result<Outcome, Failure> { Plan::solve(a, b, c, d) }
fn plan_exact(a: &Plan, b: &mut dyn Sink, c: impl FnMut(Event<'_>) -> ControlFlow<()>) -> std::result::Result<Summary, Failure> { Plan::exact(a, b, c) }
fn plan_resume(a: &Plan, b: Option<Backend>, c: &mut Folder, d: impl FnMut(Event<'_>) -> ControlFlow<()>) -> std::result::Result<Outcome, Failure> { Plan::resume(a, b, c, d) }
fn plan_traits() where Plan: Send + Sync {}
fn run_json_schema(a: &Registry) -> String { nqs::run::json_schema(a) }
fn setup_fields(a: Setup) -> (Arc<dyn System>, TimeDependent, f64, usize) { (a.system, a.hamiltonian, a.site_energy, a.measure_samples) }
fn setup_traits() where Setup: Send + Sync {}
fn event_variants<'a>(a: &'a Summary, b: &'a Setup, c: f64, d: &'a nqs::run::Row, e: &'a Warning, f: &'a str) -> [Event<'a>; 6] { [Event::Begin(a), Event::Stage(b), Event::Progress(c), Event::Row(d), Event::Warning(e), Event::Note(f)] }
fn evolve_until(a: f64) -> Evolve { Evolve::until(a) }
fn evolve_every(a: Evolve, b: f64) -> Evolve { Evolve::every(a, b) }
fn evolve_accuracy(a: Evolve, b: f64) -> Evolve { Evolve::accuracy(a, b) }
fn evolve_options(a: Evolve, b: EvolutionOptions) -> Evolve { Evolve::options(a, b) }
fn evolve_traits() where Evolve: Clone + Debug + Default + Send + Serialize + Stage + Sync {}
fn exact_run_fields<'a>(a: ExactRun<'a>) -> (StateVector, &'a Setup) { (a.state, a.setup) }
fn exact_run_reach(a: &mut ExactRun<'_>, b: f64) -> std::result::Result<(), Failure> { ExactRun::reach(a, b) }
fn exact_run_report(a: &mut ExactRun<'_>, b: usize, c: f64) -> std::result::Result<(), Failure> { ExactRun::report(a, b, c) }
fn fit_to(a: impl WaveFunction + 'static) -> Fit { Fit::to(a) }
fn fit_moving_to(a: impl Into<Box<dyn Variational>>) -> Fit { Fit::moving_to(a) }
fn fit_max_steps(a: Fit, b: usize) -> Fit { Fit::max_steps(a, b) }
fn fit_traits() where Fit: Clone + Default + Send + Serialize + Stage + Sync {}
fn measure_samples(a: Measure, b: usize) -> Measure { Measure::samples(a, b) }
fn measure_traits() where Measure: Clone + Debug + Default + Send + Serialize + Stage + Sync {}
fn search_steps(a: Search, b: usize) -> Search { Search::steps(a, b) }
fn search_options(a: Search, b: SearchOptions) -> Search { Search::options(a, b) }
fn search_traits() where Search: Clone + Debug + Default + Send + Serialize + Stage + Sync {}
fn stage_run<T: Stage>(a: &T, b: &mut StageRun<'_>) -> std::result::Result<(), Failure> { T::run(a, b) }
fn stage_exact<T: Stage>(a: &T, b: &mut ExactRun<'_>) -> std::result::Result<(), Failure> { T::exact(a, b) }
fn stage_duration<T: Stage>(a: &T) -> std::result::Result<f64, Fault> { T::duration(a) }
fn stage_finds_ground_state<T: Stage>(a: &T) -> bool { T::finds_ground_state(a) }
fn stage_prepare<T: Stage>(a: &mut T, b: &mut Setup) -> std::result::Result<(), Fault> { T::prepare(a, b) }
fn stage_columns<T: Stage>(a: &T) -> Vec<String> { T::columns(a) }
fn stage_describe<T: Stage>(a: &T) -> String { T::describe(a) }
fn stage_regularizer<T: Stage>(a: &T) -> Option<Regularizer> { T::regularizer(a) }
fn stage_check_state<T: Stage>(a: &T, b: &dyn Variational) -> Result<()> { T::check_state(a, b) }
fn stage_can_be_extended<T: Stage>(a: &T) -> bool { T::can_be_extended(a) }
fn stage_check_change<T: Stage>(a: &T, b: &[&str], c: &Position) -> std::result::Result<(), Fault> { T::check_change(a, b, c) }
#[derive(Clone, Debug)] struct OwnStage {}
impl Stage for OwnStage {
    fn run(&self, _: &mut StageRun<'_>) -> std::result::Result<(), Failure> { unreachable!() }
    fn exact(&self, _: &mut ExactRun<'_>) -> std::result::Result<(), Failure> { unreachable!() }
}
fn stage_run_fields<'a>(a: StageRun<'a>) -> (Simulation, &'a Setup) { (a.simulation, a.setup) }
fn stage_run_position<'s, 'a>(a: &'s StageRun<'a>) -> &'s Position { StageRun::position(a) }
fn stage_run_reach<'a>(a: &mut StageRun<'a>, b: f64) -> std::result::Result<(), Failure> { StageRun::reach(a, b) }
fn stage_run_end_step<'a>(a: &mut StageRun<'a>, b: f64) { StageRun::end_step(a, b) }
fn stage_run_measure<'a>(a: &mut StageRun<'a>) -> std::result::Result<Option<nqs::run::Row>, Failure> { StageRun::measure(a) }
fn stage_run_report<'a>(a: &mut StageRun<'a>, b: &mut nqs::run::Row) -> std::result::Result<(), Failure> { StageRun::report(a, b) }
fn stage_run_warn<'a>(a: &mut StageRun<'a>, b: &nqs::run::Row, c: impl Into<String>, d: impl Into<String>) { StageRun::warn(a, b, c, d) }
fn occupations_new(a: &Lattice, b: &OccupationSpace) -> Result<Occupations> { Occupations::new(a, b) }
fn occupations_in_sector(a: Occupations, b: Group) -> Result<Occupations> { Occupations::in_sector(a, b) }
fn occupations_traits() where Occupations: Clone + Debug + Send + Sync + System {}
fn particles_new(a: &ParticleSpace) -> Particles { Particles::new(a) }
fn particles_traits() where Particles: Clone + Debug + Send + Sync + System {}
fn placed_term_fields(a: PlacedTerm) -> (String, Vec<Vec<usize>>, f64) { (a.op, a.sites, a.coefficient) }
fn placed_term_traits() where PlacedTerm: Clone + Debug + Send + Sync {}
fn spins_new(a: &Lattice, b: &SpinSpace) -> Result<Spins> { Spins::new(a, b) }
fn spins_in_sector(a: Spins, b: Group) -> Result<Spins> { Spins::in_sector(a, b) }
fn spins_traits() where Spins: Clone + Debug + Send + Sync + System {}
fn system_space<T: System>(a: &T) -> Arc<dyn Space> { T::space(a) }
fn system_moves<T: System>(a: &T) -> Moves { T::moves(a) }
fn system_lattice<T: System>(a: &T) -> Option<&Lattice> { T::lattice(a) }
fn system_operator<T: System>(a: &T, b: &[PlacedTerm]) -> Result<Arc<dyn Operator>> { T::operator(a, b) }
fn system_size<T: System>(a: &T) -> usize { T::size(a) }
fn system_kernel<T: System>(a: &T, b: f64) -> Result<Arc<dyn BlurKernel>> { T::kernel(a, b) }
fn system_ansatz<T: System>(a: &T) -> Option<&str> { T::ansatz(a) }
fn system_search_steps<T: System>(a: &T) -> RangeInclusive<usize> { T::search_steps(a) }
#[derive(Clone, Debug)] struct OwnSystem {}
impl System for OwnSystem {
    fn space(&self) -> Arc<dyn Space> { unreachable!() }
    fn moves(&self) -> Moves { unreachable!() }
}
fn warning_kind_variants() -> [WarningKind; 11] { [WarningKind::Drift, WarningKind::Energy, WarningKind::Mixing, WarningKind::Acceptance, WarningKind::Support, WarningKind::TimeStep, WarningKind::Convergence, WarningKind::Variance, WarningKind::Excited, WarningKind::Fit, WarningKind::Stage] }

// nqs::cli
fn cli_registry_main(a: nqs::cli::Registry) -> ExitCode { nqs::cli::Registry::main(a) }
fn cli_registry_ansatz<Keys, A>(a: nqs::cli::Registry, b: &str, c: impl Fn(&Keys, &Context<'_>) -> Result<A> + Send + Sync + 'static) -> nqs::cli::Registry where Keys: Serialize + DeserializeOwned + Send + Sync + 'static, A: Ansatz { nqs::cli::Registry::ansatz(a, b, c) }
fn cli_registry_stage<S: Stage + Serialize + DeserializeOwned>(a: nqs::cli::Registry, b: &str) -> nqs::cli::Registry { nqs::cli::Registry::stage::<S>(a, b) }
fn cli_registry_system<Keys: Serialize + DeserializeOwned, S: System>(a: nqs::cli::Registry, b: &str, c: impl Fn(&Keys, &Lattice) -> Result<S> + Send + Sync + 'static) -> nqs::cli::Registry { nqs::cli::Registry::system(a, b, c) }
fn cli_registry_observable<Keys: Serialize + DeserializeOwned, O: Observable + 'static>(a: nqs::cli::Registry, b: &str, c: impl Fn(&Keys, &dyn System) -> Result<O> + Send + Sync + 'static) -> nqs::cli::Registry { nqs::cli::Registry::observable(a, b, c) }
fn cli_registry_traits() where nqs::cli::Registry: Clone + Debug + Default + Send + Sync {}
