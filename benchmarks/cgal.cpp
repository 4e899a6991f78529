// Design.match(..., min_blocks=1) with CGAL and OpenMP, in two or three dimensions.
#include <CGAL/Delaunay_triangulation_2.h>
#include <CGAL/Delaunay_triangulation_3.h>
#include <CGAL/Exact_predicates_inexact_constructions_kernel.h>
#include <CGAL/Spatial_sort_traits_adapter_2.h>
#include <CGAL/Spatial_sort_traits_adapter_3.h>
#include <CGAL/Triangulation_vertex_base_with_info_2.h>
#include <CGAL/Triangulation_vertex_base_with_info_3.h>
#include <CGAL/hilbert_sort.h>
#include <omp.h>

#include <cstdint>
#include <type_traits>
#include <vector>

namespace {

using K = CGAL::Epick;
using Triangles = CGAL::Delaunay_triangulation_2<
    K, CGAL::Triangulation_data_structure_2<CGAL::Triangulation_vertex_base_with_info_2<double, K>>>;
using Tetrahedra = CGAL::Delaunay_triangulation_3<
    K, CGAL::Triangulation_data_structure_3<CGAL::Triangulation_vertex_base_with_info_3<double, K>,
                                            CGAL::Delaunay_triangulation_cell_base_3<K>>>;

struct Job {
  int64_t blocks, size, d, count, threads;
  const double *donors, *outcomes, *targets;
  double* means;  // 2 x count
};

struct Sum {
  double loss = 0, prediction = 0, held = 0;
};

// Pairs each row of a table with its value, or with its number.
template <int D, class Value>
auto tagged(const double* rows, int64_t count, Value value) {
  std::vector<std::pair<std::conditional_t<D == 2, K::Point_2, K::Point_3>, decltype(value(0))>> all;
  all.reserve(count);
  for (int64_t i = 0; i < count; ++i, rows += D) {
    if constexpr (D == 2) all.emplace_back(K::Point_2(rows[0], rows[1]), value(i));
    else all.emplace_back(K::Point_3(rows[0], rows[1], rows[2]), value(i));
  }
  return all;
}

template <int D, class Cell, class Point>
void interpolate(Cell cell, const Point& target, Sum& sum) {
  Sum scaled;
  for (int j = 0; j <= D; ++j) {
    auto at = [&](int i) -> const Point& { return i == j ? target : cell->vertex(i)->point(); };
    double content;
    if constexpr (D == 2) content = CGAL::area(at(0), at(1), at(2));
    else content = CGAL::volume(at(0), at(1), at(2), at(3));
    scaled.loss += content * CGAL::squared_distance(cell->vertex(j)->point(), target);
    scaled.prediction += content * cell->vertex(j)->info();
    scaled.held += content;
  }
  sum.loss += scaled.loss / scaled.held;
  sum.prediction += scaled.prediction / scaled.held;
  sum.held += 1;
}

template <int D, class Mesh, template <class, class> class Order>
void run(const Job& job) {
  auto targets = tagged<D>(job.targets, job.count, [](int64_t row) { return row; });
  using Place = CGAL::First_of_pair_property_map<typename decltype(targets)::value_type>;
  CGAL::hilbert_sort(targets.begin(), targets.end(), Order<K, Place>(),
                     CGAL::Hilbert_sort_middle_policy());

  // Threads take whole blocks if there are several, and otherwise share the one block's targets.
  const bool lone = job.blocks == 1;
  std::vector<Sum> sums((lone ? 1 : job.threads) * job.count);
#pragma omp parallel for schedule(dynamic, 4) num_threads(job.threads) if (!lone)
  for (int64_t first = 0; first < job.blocks * job.size; first += job.size) {
    auto outcome = [&](int64_t row) { return job.outcomes[first + row]; };
    const auto donors = tagged<D>(job.donors + first * D, job.size, outcome);
    const Mesh mesh(donors.begin(), donors.end());
    Sum* own = sums.data() + omp_get_thread_num() * job.count;
    auto walk = [&](int64_t begin, int64_t end) {
      decltype(mesh.locate(targets[0].first)) cell;
      for (int64_t i = begin; i < end; ++i) {
        cell = mesh.locate(targets[i].first, cell);
        if (!mesh.is_infinite(cell)) interpolate<D>(cell, targets[i].first, own[i]);
      }
    };
    if (!lone) {
      walk(0, job.count);
      continue;
    }
#pragma omp parallel for num_threads(job.threads)
    for (int64_t part = 0; part < job.threads; ++part)
      walk(job.count * part / job.threads, job.count * (part + 1) / job.threads);
  }

  for (int64_t i = 0; i < job.count; ++i) {
    Sum all;
    for (size_t at = i; at < sums.size(); at += job.count) {
      all.loss += sums[at].loss, all.prediction += sums[at].prediction, all.held += sums[at].held;
    }
    job.means[targets[i].second] = all.loss / all.held;
    job.means[job.count + targets[i].second] = all.prediction / all.held;
  }
}

}  // namespace

// Takes the fields of a Job, each in 64 bits.
extern "C" void match(const Job* job) {
  if (job->d == 2) run<2, Triangles, CGAL::Spatial_sort_traits_adapter_2>(*job);
  else run<3, Tetrahedra, CGAL::Spatial_sort_traits_adapter_3>(*job);
}
