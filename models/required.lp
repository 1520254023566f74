\* Source Pyomo model name=ffdopt *\

min 
objective:
-117.18 ONE_VAR_CONSTANT
+14.4 magnitude(0)
+14.4 magnitude(1)
+14.4 magnitude(2)
+12.96 magnitude(3)
+12.96 magnitude(4)
+12.96 magnitude(5)
+11.664000000000001 magnitude(6)
+7.2 fold(0_0)
+3.6 fold(0_1)
+7.2 fold(1_0)
+3.6 fold(1_1)
+7.2 fold(2_0)
+3.6 fold(2_1)
+6.48 fold(3_0)
+3.24 fold(3_1)
+6.48 fold(4_0)
+3.24 fold(4_1)
+6.48 fold(5_0)
+3.24 fold(5_1)
+5.832000000000001 fold(6_0)
+2.9160000000000004 fold(6_1)

s.t.

c_e_total_:
-1 size
+1 count(0)
+1 count(1)
+1 count(2)
+1 count(3)
+1 count(4)
+1 count(5)
+1 count(6)
+1 count(7)
+1 count(8)
+1 count(9)
= 0

r_l_group(0_0)_:
+1 count(0)
+1 count(1)
+1 count(3)
+1 count(5)
+1 count(7)
>= 4

r_u_group(0_0)_:
+1 count(0)
+1 count(1)
+1 count(3)
+1 count(5)
+1 count(7)
<= 5

c_e_group(1_1)_:
+1 count(3)
+1 count(4)
+1 count(6)
+1 count(7)
+1 count(8)
+1 count(9)
= 4

c_u_mean(0_0_high)_:
+31.234752377721204 size
-109.32163332202423 count(0)
-31.234752377721204 count(1)
+46.852128566581825 count(2)
-109.32163332202423 count(3)
-31.234752377721204 count(4)
+124.93900951088486 count(5)
+203.0258904551879 count(6)
-31.234752377721204 count(7)
-109.32163332202423 count(8)
+46.852128566581825 count(9)
<= 0.0

c_e_margin_sum(1)_:
+1 count(5)
+1 count(6)
+1 count(7)
+1 count(8)
+1 count(9)
-1 margin(1)
= 0

c_e_margin_sum(2)_:
+1 count(3)
+1 count(4)
+1 count(6)
+1 count(7)
+1 count(8)
+1 count(9)
-1 margin(2)
= 0

c_e_margin_sum(3)_:
+1 count(2)
+1 count(3)
+1 count(4)
+1 count(5)
+1 count(7)
+1 count(8)
+1 count(9)
-1 margin(3)
= 0

c_e_margin_sum(4)_:
+1 count(6)
+1 count(7)
+1 count(8)
+1 count(9)
-1 margin(4)
= 0

c_e_margin_sum(5)_:
+1 count(5)
+1 count(7)
+1 count(8)
+1 count(9)
-1 margin(5)
= 0

c_e_margin_sum(6)_:
+1 count(3)
+1 count(4)
+1 count(7)
+1 count(8)
+1 count(9)
-1 margin(6)
= 0

c_e_margin_sum(7)_:
+1 count(7)
+1 count(8)
+1 count(9)
-1 margin(7)
= 0

c_e_imbalance_sum(0)_:
+1 size
-2 margin(1)
-1 imbalance(0)
= 0

c_e_imbalance_sum(1)_:
+1 size
-2 margin(2)
-1 imbalance(1)
= 0

c_e_imbalance_sum(2)_:
+1 size
-2 margin(3)
-1 imbalance(2)
= 0

c_e_imbalance_sum(3)_:
+1 size
-2 margin(1)
-2 margin(2)
+4 margin(4)
-1 imbalance(3)
= 0

c_e_imbalance_sum(4)_:
+1 size
-2 margin(1)
-2 margin(3)
+4 margin(5)
-1 imbalance(4)
= 0

c_e_imbalance_sum(5)_:
+1 size
-2 margin(2)
-2 margin(3)
+4 margin(6)
-1 imbalance(5)
= 0

c_e_imbalance_sum(6)_:
+1 size
-2 margin(1)
-2 margin(2)
-2 margin(3)
+4 margin(4)
+4 margin(5)
+4 margin(6)
-8 margin(7)
-1 imbalance(6)
= 0

c_l_covers(0_0)_:
+2.0 magnitude(0)
-1.0 imbalance(0)
>= 0

c_l_covers(0_1)_:
+2.0 magnitude(0)
+1 imbalance(0)
>= 0

c_l_covers(1_0)_:
+2.0 magnitude(1)
-1.0 imbalance(1)
>= 0

c_l_covers(1_1)_:
+2.0 magnitude(1)
+1 imbalance(1)
>= 0

c_l_covers(2_0)_:
+2.0 magnitude(2)
-1.0 imbalance(2)
>= 0

c_l_covers(2_1)_:
+2.0 magnitude(2)
+1 imbalance(2)
>= 0

c_l_covers(3_0)_:
+2.0 magnitude(3)
-1.0 imbalance(3)
>= 0

c_l_covers(3_1)_:
+2.0 magnitude(3)
+1 imbalance(3)
>= 0

c_l_covers(4_0)_:
+2.0 magnitude(4)
-1.0 imbalance(4)
>= 0

c_l_covers(4_1)_:
+2.0 magnitude(4)
+1 imbalance(4)
>= 0

c_l_covers(5_0)_:
+2.0 magnitude(5)
-1.0 imbalance(5)
>= 0

c_l_covers(5_1)_:
+2.0 magnitude(5)
+1 imbalance(5)
>= 0

c_l_covers(6_0)_:
+2.0 magnitude(6)
-1.0 imbalance(6)
>= 0

c_l_covers(6_1)_:
+2.0 magnitude(6)
+1 imbalance(6)
>= 0

c_l_folding(0_0_0)_:
-1 magnitude(0)
+1 fold(0_0)
>= -2

c_l_folding(0_0_1)_:
+1 magnitude(0)
+1 fold(0_0)
>= 2

c_l_folding(0_1_0)_:
-1 fold(0_0)
+1 fold(0_1)
>= -1

c_l_folding(0_1_1)_:
+1 fold(0_0)
+1 fold(0_1)
>= 1

c_l_folding(1_0_0)_:
-1 magnitude(1)
+1 fold(1_0)
>= -2

c_l_folding(1_0_1)_:
+1 magnitude(1)
+1 fold(1_0)
>= 2

c_l_folding(1_1_0)_:
-1 fold(1_0)
+1 fold(1_1)
>= -1

c_l_folding(1_1_1)_:
+1 fold(1_0)
+1 fold(1_1)
>= 1

c_l_folding(2_0_0)_:
-1 magnitude(2)
+1 fold(2_0)
>= -2

c_l_folding(2_0_1)_:
+1 magnitude(2)
+1 fold(2_0)
>= 2

c_l_folding(2_1_0)_:
-1 fold(2_0)
+1 fold(2_1)
>= -1

c_l_folding(2_1_1)_:
+1 fold(2_0)
+1 fold(2_1)
>= 1

c_l_folding(3_0_0)_:
-1 magnitude(3)
+1 fold(3_0)
>= -2

c_l_folding(3_0_1)_:
+1 magnitude(3)
+1 fold(3_0)
>= 2

c_l_folding(3_1_0)_:
-1 fold(3_0)
+1 fold(3_1)
>= -1

c_l_folding(3_1_1)_:
+1 fold(3_0)
+1 fold(3_1)
>= 1

c_l_folding(4_0_0)_:
-1 magnitude(4)
+1 fold(4_0)
>= -2

c_l_folding(4_0_1)_:
+1 magnitude(4)
+1 fold(4_0)
>= 2

c_l_folding(4_1_0)_:
-1 fold(4_0)
+1 fold(4_1)
>= -1

c_l_folding(4_1_1)_:
+1 fold(4_0)
+1 fold(4_1)
>= 1

c_l_folding(5_0_0)_:
-1 magnitude(5)
+1 fold(5_0)
>= -2

c_l_folding(5_0_1)_:
+1 magnitude(5)
+1 fold(5_0)
>= 2

c_l_folding(5_1_0)_:
-1 fold(5_0)
+1 fold(5_1)
>= -1

c_l_folding(5_1_1)_:
+1 fold(5_0)
+1 fold(5_1)
>= 1

c_l_folding(6_0_0)_:
-1 magnitude(6)
+1 fold(6_0)
>= -2

c_l_folding(6_0_1)_:
+1 magnitude(6)
+1 fold(6_0)
>= 2

c_l_folding(6_1_0)_:
-1 fold(6_0)
+1 fold(6_1)
>= -1

c_l_folding(6_1_1)_:
+1 fold(6_0)
+1 fold(6_1)
>= 1

bounds
   1 <= ONE_VAR_CONSTANT <= 1
   0 <= magnitude(0) <= +inf
   0 <= magnitude(1) <= +inf
   0 <= magnitude(2) <= +inf
   0 <= magnitude(3) <= +inf
   0 <= magnitude(4) <= +inf
   0 <= magnitude(5) <= +inf
   0 <= magnitude(6) <= +inf
   0 <= fold(0_0) <= +inf
   0 <= fold(0_1) <= +inf
   0 <= fold(1_0) <= +inf
   0 <= fold(1_1) <= +inf
   0 <= fold(2_0) <= +inf
   0 <= fold(2_1) <= +inf
   0 <= fold(3_0) <= +inf
   0 <= fold(3_1) <= +inf
   0 <= fold(4_0) <= +inf
   0 <= fold(4_1) <= +inf
   0 <= fold(5_0) <= +inf
   0 <= fold(5_1) <= +inf
   0 <= fold(6_0) <= +inf
   0 <= fold(6_1) <= +inf
   6 <= size <= 6
   0 <= count(0) <= 1
   0 <= count(1) <= 1
   0 <= count(2) <= 1
   0 <= count(3) <= 1
   0 <= count(4) <= 1
   0 <= count(5) <= 1
   0 <= count(6) <= 1
   0 <= count(7) <= 1
   0 <= count(8) <= 1
   0 <= count(9) <= 1
   0 <= margin(1) <= 5
   0 <= margin(2) <= 6
   0 <= margin(3) <= 6
   0 <= margin(4) <= 4
   0 <= margin(5) <= 4
   0 <= margin(6) <= 5
   0 <= margin(7) <= 3
   -inf <= imbalance(0) <= +inf
   -inf <= imbalance(1) <= +inf
   -inf <= imbalance(2) <= +inf
   -inf <= imbalance(3) <= +inf
   -inf <= imbalance(4) <= +inf
   -inf <= imbalance(5) <= +inf
   -inf <= imbalance(6) <= +inf
general
  size
  count(0)
  count(1)
  count(2)
  count(3)
  count(4)
  count(5)
  count(6)
  count(7)
  count(8)
  count(9)
  margin(1)
  margin(2)
  margin(3)
  margin(4)
  margin(5)
  margin(6)
  margin(7)
end
