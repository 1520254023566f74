\* Source Pyomo model name=ffdopt *\

min 
objective:
+1.8 magnitude(0)
+1.8 magnitude(1)
+1.8 magnitude(2)
+1.62 magnitude(3)
+1.62 magnitude(4)
+1.62 magnitude(5)
+1.4580000000000002 magnitude(6)

s.t.

c_e_total_:
-1 size
+1 count(0)
+1 count(1)
+1 count(2)
+1 count(3)
+1 count(4)
+1 count(5)
= 0

c_e_margin_sum(1)_:
+1 count(3)
+1 count(4)
+1 count(5)
-1 margin(1)
= 0

c_e_margin_sum(2)_:
+1 count(2)
+1 count(4)
+1 count(5)
-1 margin(2)
= 0

c_e_margin_sum(3)_:
+1 count(1)
+1 count(2)
+1 count(3)
+1 count(5)
-1 margin(3)
= 0

c_e_margin_sum(4)_:
+1 count(4)
+1 count(5)
-1 margin(4)
= 0

c_e_margin_sum(5)_:
+1 count(3)
+1 count(5)
-1 margin(5)
= 0

c_e_margin_sum(6)_:
+1 count(2)
+1 count(5)
-1 margin(6)
= 0

c_e_margin_sum(7)_:
+1 count(5)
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

bounds
   0 <= magnitude(0) <= +inf
   0 <= magnitude(1) <= +inf
   0 <= magnitude(2) <= +inf
   0 <= magnitude(3) <= +inf
   0 <= magnitude(4) <= +inf
   0 <= magnitude(5) <= +inf
   0 <= magnitude(6) <= +inf
   6 <= size <= 6
   0 <= count(0) <= 2
   0 <= count(1) <= 1
   0 <= count(2) <= 2
   0 <= count(3) <= 1
   0 <= count(4) <= 1
   0 <= count(5) <= 3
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
  margin(1)
  margin(2)
  margin(3)
  margin(4)
  margin(5)
  margin(6)
  margin(7)
end
