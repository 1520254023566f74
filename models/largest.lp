\* Source Pyomo model name=ffdopt *\

max 
objective:
+1 size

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

c_e_imbalance_sum(0)_:
-1 size
+2 margin(1)
-1 imbalance(0)
= 0

c_e_imbalance_sum(1)_:
-1 size
+2 margin(2)
-1 imbalance(1)
= 0

c_e_imbalance_sum(2)_:
-1 size
+2 margin(3)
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

c_l_within(0_0)_:
+0.25 size
-1 imbalance(0)
>= 0

c_l_within(0_1)_:
+0.25 size
+1 imbalance(0)
>= 0

c_l_within(1_0)_:
+0.25 size
-1 imbalance(1)
>= 0

c_l_within(1_1)_:
+0.25 size
+1 imbalance(1)
>= 0

c_l_within(2_0)_:
+0.25 size
-1 imbalance(2)
>= 0

c_l_within(2_1)_:
+0.25 size
+1 imbalance(2)
>= 0

c_l_within(3_0)_:
+0.25 size
-1 imbalance(3)
>= 0

c_l_within(3_1)_:
+0.25 size
+1 imbalance(3)
>= 0

c_l_within(4_0)_:
+0.25 size
-1 imbalance(4)
>= 0

c_l_within(4_1)_:
+0.25 size
+1 imbalance(4)
>= 0

c_l_within(5_0)_:
+0.25 size
-1 imbalance(5)
>= 0

c_l_within(5_1)_:
+0.25 size
+1 imbalance(5)
>= 0

bounds
   1 <= size <= 10
   0 <= count(0) <= 2
   0 <= count(1) <= 1
   0 <= count(2) <= 2
   0 <= count(3) <= 1
   0 <= count(4) <= 1
   0 <= count(5) <= 3
   0 <= margin(1) <= 5
   0 <= margin(2) <= 6
   0 <= margin(3) <= 7
   0 <= margin(4) <= 4
   0 <= margin(5) <= 4
   0 <= margin(6) <= 5
   -inf <= imbalance(0) <= +inf
   -inf <= imbalance(1) <= +inf
   -inf <= imbalance(2) <= +inf
   -inf <= imbalance(3) <= +inf
   -inf <= imbalance(4) <= +inf
   -inf <= imbalance(5) <= +inf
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
end
